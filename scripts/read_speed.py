"""Times the readers on generated files of two sizes, beside HiGHS's readers if highspy is installed."""

import importlib.util
import random
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator
from pathlib import Path

import readers

SIZES = (20_000, 200_000)
rng = random.Random(0)


def linear_sections(n: int) -> Iterator[str]:
    yield from ("NAME", "ROWS", " N cost", *(f" L r{i}" for i in range(n)), "COLUMNS")
    for j in range(n):
        yield f" x{j} cost {rng.random():.4f} r{j} 1"
        yield f" x{j} r{(j + rng.randrange(1, n)) % n} {rng.random():.6f}"
    yield from ("RHS", *(f" b r{i} 1" for i in range(n)), "BOUNDS", *(f" UP b x{j} 4" for j in range(n)))


def lp(n: int) -> Iterator[str]:
    yield from (*linear_sections(n), "ENDATA")


def cplex_lp(n: int) -> Iterator[str]:
    yield from ("min", *(f" + {rng.random():.4f} x{j}" for j in range(n)), "st")
    for i in range(n):
        yield f" r{i}: x{i} + {rng.random():.6f} x{(i + rng.randrange(1, n)) % n} <= 1"
    yield from ("bounds", *(f" x{j} <= 4" for j in range(n)), "end")


def qp(n: int) -> Iterator[str]:
    entries = (f" x{j} x{(j + k) % n} {4 if k == 0 else 0.5}" for j in range(n) for k in range(4))
    yield from (*linear_sections(n), "QUADOBJ", *entries, "ENDATA")


def qcqp(n: int) -> Iterator[str]:
    yield from (*linear_sections(n), *(f"QCMATRIX r{j}\n x{j} x{j} 4" for j in range(n)), "ENDATA")


def sdp(n: int) -> Iterator[str]:
    yield from (f"{n}", f"{n}", "3 " * n, "1 " * n)
    for k in range(1, n + 1):
        for entry in ("1 1", "1 2", "2 3", "3 3"):
            yield f"{k} {rng.randint(1, n)} {entry} {rng.random():.4f}"


def socp(n: int) -> Iterator[str]:
    yield from ("VER", "1", "OBJSENSE", "MIN", "VAR", f"{3 * n} {n}", *["Q 3"] * n)
    yield from ("CON", f"{n} 1", f"L= {n}", "ACOORD", f"{3 * n}")
    yield from (f"{rng.randrange(n)} {j} {rng.random():.4f}" for j in range(3 * n))


def seconds(read: Callable[[str], object], path: Path) -> float:
    """The least processor time of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        read(str(path))
        times.append(time.process_time() - start)
    return min(times)


def peak_bytes(path: Path) -> int:
    tracemalloc.start()
    readers.read(path)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def read_with_highs(path: str) -> None:
    highs = importlib.import_module("highspy").Highs()
    highs.setOptionValue("output_flag", False)
    highs.readModel(path)


def main() -> None:
    print(f"{'file':<10}{'MB':>6}{'seconds':>9}{'MB/s':>6}{'peak MB':>9}{'HiGHS MB/s':>12}")
    models = {
        "lp.mps": lp,
        "lp.lp": cplex_lp,
        "qp.mps": qp,
        "qcqp.mps": qcqp,
        "sdp.dat-s": sdp,
        "socp.cbf": socp,
    }
    with tempfile.TemporaryDirectory() as folder:
        for name, lines in models.items():
            for n in SIZES:
                path = Path(folder, name)
                megabytes = path.write_text("\n".join(lines(n)) + "\n") / 1e6
                ours, peak = seconds(readers.read, path), peak_bytes(path) / 1e6
                row = f"{name:<10}{megabytes:>6.1f}{ours:>9.3f}{megabytes / ours:>6.0f}{peak:>9.0f}"
                if lines in (lp, cplex_lp, qp) and importlib.util.find_spec("highspy"):
                    row += f"{megabytes / seconds(read_with_highs, path):>12.0f}"
                print(row, flush=True)


if __name__ == "__main__":
    main()
