from ipmcli.linalg import Matrix

class Tableau:
    pivots: int
    def __init__(self, state: object, rows: Matrix) -> None: ...
