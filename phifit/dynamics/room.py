"""The memory that the parts of a run need, checked before they are made."""

from phifit.memory import require_memory

FEWER_TIMES = "Lower points in the model file (in a model with ageing, lower t_end or raise step)."
# The states, sizes, activities and counts of infection, and the tables that are made of them.
_NUMBERS_A_GROUP = 20
# A number as a Python object, and then as JSON and CSV.
_BYTES_AS_TEXT = 150


def require_room_for_course(times: int, groups: int, as_text: bool) -> None:
    """`as_text` if the whole result, with every p, is to be printed or written."""
    needed = 8 * times * groups * _NUMBERS_A_GROUP
    require_memory(f"{groups:,} groups at {times:,} output times", needed, FEWER_TIMES)
    if as_text:
        require_room_for_p(times, groups, as_text=True)


def require_room_for_p(times: int, groups: int, as_text: bool) -> None:
    request = f"{'writing out ' * as_text}p for {groups:,} groups at {times:,} output times"
    needed = times * groups * ((groups + _NUMBERS_A_GROUP / 2) * _BYTES_AS_TEXT if as_text else groups * 8)
    require_memory(request, needed, f"{FEWER_TIMES} The summary needs no such room, nor does p_at(t).")


def require_room_to_integrate(equations: int) -> None:
    """The integrator's Jacobian is dense."""
    require_memory(f"integrating {equations:,} equations", 8 * equations**2, "Merge some groups.")
