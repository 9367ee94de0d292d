"""A run's tables as NumPy arrays, with every digit of their files."""
import csv
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

# Each with what asks for it.
CAUSES = {"history": "", "probes": "Output/Probes", "results": "Output/Results", "line": "Output/Line",
          "errors": "Problem/Exact solution", "study": "a list in Study", "fit": "Fit/Constants",
          "sensitivities": "Study/Sensitivities", "verification": "verify=True or Output/Accuracy",
          "paths": "Paths/Starts", "path_ends": "Paths/Starts", "capture_zones": "Paths/Capture zones"}


class Table(dict[str, NDArray[Any]]):
    """The columns by their names, as pandas.DataFrame takes them. An empty field is NaN."""

    def __init__(self, name: str = "", text: str = "") -> None:
        super().__init__()
        self.name = name
        names, *rows = list(csv.reader(text.split("\n")[:-1])) or [[]]
        for index, heading in enumerate(names):
            fields = [row[index] for row in rows]
            try:
                self[heading] = np.array([float(field or "nan") for field in fields])
            except ValueError:
                self[heading] = np.array(fields)

    def __missing__(self, column: str) -> NDArray[Any]:
        if not self:
            raise KeyError(f"the run has no {self.name} so far. They need {CAUSES.get(self.name)}")
        raise KeyError(f"the table {self.name} has no column {column}. It has: {', '.join(self)}")


class Tables:
    """They are kept as text, since a later run may take the directory, and parsed on first use."""

    def __init__(self) -> None:
        self.texts = {name: bytearray() for name in CAUSES}
        self.parsed: dict[str, Table] = {}

    def read_news(self, directory: Path) -> dict[str, bytes]:
        news = {}
        for name, known in self.texts.items():
            if (path := directory / f"{name}.csv").is_file():
                with path.open("rb") as file:
                    file.seek(len(known))
                    news[name] = file.read()
        return news

    def add(self, news: dict[str, bytes]) -> None:
        self.parsed.clear()
        for name, text in news.items():
            self.texts[name] += text

    def __getitem__(self, name: str) -> Table:
        if name not in self.parsed:
            self.parsed[name] = Table(name, self.texts[name].decode(errors="replace"))
        return self.parsed[name]
