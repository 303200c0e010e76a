"""This module lets a Jupyter notebook display a result as its HTML report."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

ReportWriter = Callable[[Any, Path], None]


class DisplaysAsReport:
    """A base class for results that Jupyter displays as their HTML report."""

    # The command that makes a result sets this, since this layer may not import `report`.
    report_writer: ReportWriter | None = None

    def _repr_html_(self) -> str | None:
        if self.report_writer is None:
            return None
        with tempfile.TemporaryDirectory() as folder:
            self.report_writer(self, Path(folder))
            page = Path(folder, "report.html").read_text("utf-8")
        # Only the body is kept, because the page's style sheet would change the whole notebook.
        # The headings are made two levels smaller.
        body = page.partition("<body>")[2].rpartition("</body>")[0]
        return re.sub(r"<(/?)h([12])>", lambda tag: f"<{tag[1]}h{int(tag[2]) + 2}>", body)
