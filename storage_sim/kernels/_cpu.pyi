OPENMP: bool
TABLE_SHAPE: tuple[int, int]
TABLE_POINTS: int
TABLE_RANGE_C: tuple[int, int]

def supports(isa: int) -> bool: ...
