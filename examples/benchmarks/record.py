"""Results that are kept as they come, so that a long run can be resumed."""

import csv
import subprocess
from functools import cache
from pathlib import Path

import sklearn_seqfwer


@cache
def commit():
    """The commit of the package that is measured, marked if it has been edited."""
    folder = Path(sklearn_seqfwer.__file__).parent

    def git(*arguments):
        command = ["git", "-C", folder, *arguments]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip()

    try:
        if git("ls-files", "."):
            edited = "+edits" if git("status", "--porcelain", ".") else ""
            return git("rev-parse", "--short", "HEAD") + edited
    except FileNotFoundError:
        pass
    return f"version {sklearn_seqfwer.__version__}"


def check_commit(path, recorded):
    if recorded != commit() or recorded.endswith("+edits"):
        raise SystemExit(
            f"{path} was measured at {recorded}, and this is {commit()}. A run resumes "
            "only at the same commit, without edits: remove the file or name another."
        )


class Record:
    """Rows of a CSV file, by the values of their ``keys``. With no path, in memory."""

    def __init__(self, path, keys):
        self._path, self._keys, self._rows = path and Path(path), keys, {}
        if self._path and self._path.exists():
            with self._path.open(newline="") as file:
                for row in csv.DictReader(file):
                    check_commit(path, row.get("commit", "an unknown commit"))
                    key = tuple(row[name] for name in keys)
                    self._rows[key] = {k: _parsed(v) for k, v in row.items()}

    def row(self, key, measure):
        """The row of a key: the one on file, or else what ``measure`` returns."""
        key = tuple(map(str, key))
        if key not in self._rows:
            self._rows[key] = dict(zip(self._keys, key, strict=True)) | measure()
            if self._path:
                self._save()
        return self._rows[key]

    def _save(self):
        rows = [row | {"commit": commit()} for row in self._rows.values()]
        draft = self._path.with_suffix(".part")
        with draft.open("w", newline="") as file:
            names = dict.fromkeys(name for row in rows for name in row)
            writer = csv.DictWriter(file, names, lineterminator="\n")
            writer.writeheader()
            writer.writerows(rows)
        draft.replace(self._path)


def _parsed(text):
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text
