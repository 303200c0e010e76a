# Set up with: pip install pre-commit && pre-commit install
repos:
  - repo: https://github.com/astral-sh/ruff-pre-commit
    rev: v0.17.8  # the version in constraints.txt
    hooks:
      - id: ruff-check
        args: [--fix]
      - id: ruff-format
