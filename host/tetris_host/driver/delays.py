"""The default switching delay, and a warning for one that is too short for DACs."""

import logging

from tetris_hdl.dac_settings import DAC_SETTLE_NS
from tetris_scheduler.units import format_time

logger = logging.getLogger(__name__)

ELEMENT_DELAY_PS = 10_000_000
DAC_DELAY_PS = 1000 * DAC_SETTLE_NS


def default_delay_ps(has_dac: bool) -> int:
    """A DAC has to settle before its element can."""
    return ELEMENT_DELAY_PS + DAC_DELAY_PS * has_dac


def warn_if_short(delay_ps: int) -> None:
    """Warn if this delay is below the default for a controller with DACs."""
    if delay_ps < (enough_ps := default_delay_ps(has_dac=True)):
        logger.warning(
            "warning: a delay of %s may be too short: the DACs take up to %s to settle, and then "
            "the elements must; the default --delay with DACs is %s",
            *map(format_time, (delay_ps, DAC_DELAY_PS, enough_ps)),
        )
