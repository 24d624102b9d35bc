"""Timers that count down past zero, so that the sign bit says when they have expired."""

from amaranth import Value, signed

from ..protocol import TIMER_BITS

Countdown = signed(TIMER_BITS + 1)


def expiring_after(cycles: Value, less: int = 0) -> Value:
    """The value to load so that a timer expires `cycles - less` cycles later, or at once."""
    return cycles - (less + 1)


def expired(timer: Value) -> Value:
    return timer[-1]
