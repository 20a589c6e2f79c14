"""The one error that bad or unsupported input raises."""


class InputError(ValueError):
    """Input that cannot be used, with the file and line where they are known."""

    def __init__(self, cause: str, file: str | None = None, line: int | None = None) -> None:
        super().__init__(cause, file, line)
        self.cause, self.file, self.line = cause, file, line

    def __str__(self) -> str:
        place = [self.file, None if self.line is None else f"line {self.line}"]
        return ": ".join(part for part in (*place, self.cause) if part)
