from readers.problem import Indices, Vector

def exponential_distance(u: Vector, start: Indices, dual: bool) -> Vector: ...
def power_distance(
    u: Vector,
    start: Indices,
    count: Indices,
    weights: Vector,
    weight_start: Indices,
    norm: Vector,
    dual: bool,
) -> Vector: ...
