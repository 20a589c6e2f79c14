from ipmcli.vertex._tableau import Tableau
from readers.problem import Vector

def leeway(t: Tableau) -> Vector: ...
