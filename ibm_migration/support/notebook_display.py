"""Results as tables and figures in a notebook."""

import re
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

ReportWriter = Callable[[Any, Path], None]


class Reported:
    """A result that Jupyter shows as its report."""

    # The command that makes a result sets this, since reports are of a later layer.
    report_writer: ReportWriter | None = None

    def _repr_html_(self) -> str | None:
        if self.report_writer is None:
            return None
        with tempfile.TemporaryDirectory() as folder:
            self.report_writer(self, Path(folder))
            page = Path(folder, "report.html").read_text("utf-8")
        # Without its style, which would change the whole notebook, and its title a size smaller.
        body = page.partition("<body>")[2].rpartition("</body>")[0]
        return re.sub(r"<(/?)h([12])>", lambda tag: f"<{tag[1]}h{int(tag[2]) + 2}>", body)
