"""The one definition of commands, events, registers and frames, for gateware and host alike.

It does not import Amaranth, so that a host can drive a board without loading it.
"""

from enum import IntEnum, IntFlag
from typing import Self

MAGIC = int.from_bytes(b"TOCS", "little")
#: What a controller for the standard Beneš fabric speaks.
VERSION = 1
#: What a controller for any other fabric speaks. It differs in how a command names a path.
ANY_FABRIC_VERSION = 2

MAX_PORTS = 64
MAX_ELEMENTS = 1024
#: The most elements on a path. A turn at each, a port and an operation fill two words.
MAX_DEPTH = 56
PORT_BITS = 6
#: Width of a delay, a duration or a watchdog limit, in cycles: 21 s at 100 MHz.
TIMER_BITS = 31
#: Width of the free-running counts of commands, events and batches.
COUNT_BITS = 16
#: In REPEAT: a replay that only a halt ends.
FOREVER = 2**32 - 1

#: Cycles from the rise of a done pin to the fall of its grant, which is what the log stamps.
DONE_CYCLES = 3
#: Cycles from the rise of the trigger pin to the START event.
TRIGGER_CYCLES = 3


class Documented(IntEnum):
    """An enumeration whose members carry the text for the manual and the C header."""

    meaning: str

    def __new__(cls, value: int, meaning: str = "") -> Self:
        member = int.__new__(cls, value)
        member._value_, member.meaning = value, meaning
        return member


class DocumentedFlag(IntFlag):
    """The same, for the bits of a register."""

    meaning: str

    def __new__(cls, value: int, meaning: str = "") -> Self:
        member = int.__new__(cls, value)
        member._value_, member.meaning = value, meaning
        return member


# Commands

#: A command has its operation in the low bits, and above it a path, as `paths` numbers them.
OP_BITS = 2


class Op(Documented):
    CIRCUIT = 0, "A circuit, ended by its done pin or by RELEASE."
    TIMED = 1, "A circuit, ended after its duration or by RELEASE."
    BARRIER = 2, "Later circuits wait until one delay after all earlier ones have ended."
    END = 3, "The batch is complete. Later circuits wait for the next trigger."


def benes_path_bits(ports: int) -> int:
    """The bits in `src`, `dst` and `via` together."""
    return 3 * (ports.bit_length() - 1) - 1


def path_bytes(path_bits: int) -> int:
    """The size of a path on the serial line."""
    return -(-path_bits // 8)


def command_words(path_bits: int) -> int:
    """The size of a command on the bus: one word or two."""
    return -(-(OP_BITS + path_bits) // 32)


# Events

#: An event word has its kind above a payload. A stamped payload is a port above a time stamp.
PAYLOAD_BITS = 28
STAMP_BITS = PAYLOAD_BITS - PORT_BITS
TIME_BITS = 48
#: Time starts just short of its wrap, so that a client which cannot wrap fails at once.
INITIAL_TIME = 2**TIME_BITS - 2**17


class Event(Documented):
    START = 0, "Stamped. A batch was triggered."
    GRANT = 1, "Stamped. The port's grant rose."
    DONE = 2, "Stamped. The port's circuit ended, and its grant fell."
    CUT = 3, "Stamped. A halt ended the port's circuit before it was done."
    HALT = 4, "Stamped. The controller halted. No event follows."
    DRIVE = 5, "Stamped, with TRACE. At least one element was given its new state or voltage."
    QUEUED = 6, "Stamped, with TRACE. QUEUE_TAIL moved."
    EPOCH = 8, "The upper 26 bits of the time, for the stamps that follow."
    STATE = 9, "The next 28 bits of the drive word as it was at START, lowest first."
    STARVED = 10, "Cycles for which the batch may have waited for a command. Left out if 0."
    STALLED = 11, "Cycles for which a full log held the batch's grants back. Left out if 0."
    END = 12, "The batch has ended."


# The bus: 32-bit words, with word addresses

ADDRESS_BITS = 16
WINDOW_BITS = 14
#: The size of the FABRIC window.
MAX_FABRIC_BYTES = 0x8000


class Window(Documented):
    REGISTERS = 0x0000, "The registers."
    SNAPSHOT = 0x0100, "Read only. Word i is register i, as it was at the last write of SNAPSHOT."
    CODES = 0x1000, "Element i's DAC codes: bar low, cross high. Writable only while halted."
    PUSH_PULL = 0x1800, "Read only. Bit i is set if element i has a second word, later in CODES."
    FABRIC = 0x2000, "Read only. FABRIC_BYTES bytes: a fabric file, compressed by zlib."
    COMMANDS = 0x4000, "Write only. Command i is entry i mod COMMAND_DEPTH, of one word or two."
    DURATIONS = 0x8000, "Write only. The duration of command i in cycles, if it is TIMED."
    EVENTS = 0xC000, "Read only. Event i is word i mod LOG_DEPTH."


class Register(Documented):
    MAGIC = 0x00, "The letters TOCS."
    VERSION = 0x01, "The version of this protocol."
    PORTS = 0x02, "The fabric's port count."
    CLOCK_HZ = 0x03, "The frequency of the clock in which all times are counted."
    COMMAND_DEPTH = 0x04, "Commands that the command queue holds."
    LANE_DEPTH = 0x05, "Entries in the queue of each lane of each element."
    LOG_DEPTH = 0x06, "Events that the log holds."
    BAUD = 0x07, "The serial line's rate, or 0 if there is none."
    BUILD = 0x08, "A hash of the gateware's source and parameters."
    DAC_CHIPS = 0x09, "The number of DACs, or 0 if the elements are driven by pins alone."
    DAC_LIMIT = 0x0A, "The highest code that reaches a DAC."
    DAC_REFERENCE_UV = 0x0B, "The DACs' reference, in microvolts."
    FABRIC_BYTES = 0x0C, "Bytes in the FABRIC window. 0 stands for the standard Beneš fabric."
    PATH_BITS = 0x0D, "The bits in a command's path, in version 2. It is 0 in version 1."
    FEATURES = 0x0E, "The FEATURE flags."

    SESSION = 0x10, "Any number that the host chooses. A reset clears it."
    QUEUE_TAIL = 0x11, "Commands written. Moving it hands them to the controller."
    QUEUE_HEAD = 0x12, "Commands taken. The host's credit is COMMAND_DEPTH - (tail - head)."
    LOG_TAIL = 0x13, "Events written."
    STATE = 0x14, "The STATE flags."
    TIME = 0x15, "The low 32 bits of the time."

    HEARTBEAT = 0x16, "The longest wait for the host's next write, in cycles."
    SNAPSHOT = 0x17, "Any write fills the SNAPSHOT window."
    RUN = 0x18, "0 halts. Going to 1 clears the queue, the log, all counts and all faults."
    MODE = 0x19, "The MODE flags."
    DELAY = 0x1A, "The switching delay in cycles."
    WATCHDOG = 0x1B, "The longest wait for a done pin to rise or fall, in cycles."
    PERMIT = 0x1C, "Batches that may start."
    RELEASE = 0x1D, "A new value ends the circuit of the port in byte 0. Bytes 1 and 2 are a count."
    LOG_HEAD = 0x1E, "Events read. Moving it frees their room."
    REPEAT = 0x1F, "How many times a replay plays its batch. All ones is for ever."

    TAKEN = 0x20, "Circuits taken from the queue, including those that a halt discarded."
    FINISHED = 0x21, "Circuits that ran to their end."
    WRITE_CYCLES = 0x22, "Cycles that the link took over the last write of QUEUE_TAIL."
    BATCHES = 0x24, "Two words, of 48 bits in all. Batches that have ended."
    DAC_STATUS = 0x26, "Bits 0 to 3 name a DAC, and 4 to 7 its fault. Bit 8 is set if SDO is wired."
    DAC_RESTART = 0x27, "Any write sets the DACs up again. While halted, it resets them first."

    GRANTED = 0x28, "The ports whose grant is high. A set of ports is two words, a bit for each."
    CUT = 0x2A, "The ports whose circuit the last halt cut."
    TIMED_OUT = 0x2C, "The ports whose done pin did not rise within WATCHDOG."
    HELD_DONE = 0x2E, "The ports whose done pin did not fall within twice WATCHDOG."
    STUCK = HELD_DONE  # an alias, which C programs may use
    SPURIOUS = 0x30, "The ports whose done pin rose when no circuit awaited it."
    DRIVE = 0x32, "Up to 32 words, with a bit for each element: 1 is cross."


#: The registers that a host may write, with their widths.
WRITABLE = {
    Register.SESSION: 32,
    Register.QUEUE_TAIL: COUNT_BITS,
    Register.HEARTBEAT: TIMER_BITS,
    Register.SNAPSHOT: 0,
    Register.RUN: 1,
    Register.MODE: 16,
    Register.DELAY: TIMER_BITS,
    Register.WATCHDOG: TIMER_BITS,
    Register.PERMIT: COUNT_BITS,
    Register.RELEASE: 8 + COUNT_BITS,
    Register.LOG_HEAD: COUNT_BITS,
    Register.REPEAT: 32,
    Register.DAC_RESTART: 0,
}
#: The registers that a snapshot copies, all in one cycle. The rest of its window reads 0.
IN_SNAPSHOT = (
    Register.STATE,
    Register.BATCHES,
    Register.GRANTED,
    Register.TIMED_OUT,
    Register.HELD_DONE,
    Register.SPURIOUS,
    Register.DRIVE,
)
#: The registers from SESSION to TIME, which a host watches while it runs.
STATUS_WORDS = Register.TIME - Register.SESSION + 1


class Feature(DocumentedFlag):
    """Optional parts of the protocol. A controller that lacks one reads 0 in its registers."""

    REPLAY = 1 << 0, "REPEAT, BATCHES, and the modes REPLAY, FREE_RUN and QUIET."
    HEARTBEAT = 1 << 1, "The register and the mode of that name."
    SNAPSHOT = 1 << 2, "The register and the window of that name."
    DAC_CHECKS = 1 << 3, "DAC_STATUS and DAC_RESTART, in a build with DACs."


class Mode(DocumentedFlag):
    DONE_PINS = 1 << 0, "Heed the done pins."
    TRIGGER_PIN = 1 << 1, "A permitted batch also waits for the trigger pin to rise."
    WATCHDOG = 1 << 2, "Enforce the WATCHDOG register."
    LOG_CIRCUITS = 1 << 3, "Log GRANT, DONE and CUT. Change it only while halted."
    TRACE = 1 << 4, "Log DRIVE and QUEUED."
    BY_HAND = 1 << 5, "Has no effect, but tells the next host that circuits are meant to stay up."
    REPLAY = 1 << 6, "The queue keeps its commands, to replay them. Change it only while halted."
    FREE_RUN = 1 << 7, "Permit every play of a replay. Clear it only while halted."
    QUIET = 1 << 8, "Do not log START, STATE, STARVED, STALLED or END. Change it only while halted."
    HEARTBEAT = 1 << 9, "Enforce the HEARTBEAT register."


class State(DocumentedFlag):
    HALTED = 1 << 0, "RUN is 0, as it is after a reset. Commands are counted and discarded."
    RUNNING = 1 << 1, "A batch has started and has not ended."
    ARMED = 1 << 2, "A batch is waiting for the trigger pin."
    BUSY = 1 << 3, "A command, event or DAC update is in progress, or a timer is running."
    TIMED_OUT = 1 << 4, "The TIMED_OUT register is not 0."
    HELD_DONE = 1 << 5, "The HELD_DONE register is not 0."
    STUCK = HELD_DONE  # an alias, which C programs may use
    SPURIOUS = 1 << 6, "The SPURIOUS register is not 0."
    MISSED_TRIGGER = 1 << 7, "The trigger pin rose when no batch was armed."
    TRACE_LOST = 1 << 8, "The log had no room for a DRIVE or QUEUED event."
    DAC_JAMMED = 1 << 9, "A DAC has failed, which halts every run until DAC_RESTART."
    REFUSED = 1 << 10, "A circuit was dropped, because its source does not exist or has no path."
    REPLAYING = 1 << 11, "A replay has a play that has yet to end."
    HOST_LOST = 1 << 12, "The heartbeat stopped, so the controller halted. RUN = 1 clears this."


# Analogue drive

DAC_CHANNELS = 32
DAC_CODE_BITS = 16
#: The code for 0 V, and the lowest that reaches a DAC.
DAC_ZERO_CODE = 0x5554
#: The width of each of the two fields of DAC_STATUS, and the flag above them.
DAC_CHIP_BITS = 4
DAC_READ_BACK = 1 << 2 * DAC_CHIP_BITS


class DacFault(Documented):
    NONE = 0, "Every check has passed."
    JAMMED = 1, "BUSY stayed low for far too long. It is shared, so this names no chip."
    SILENT = 2, "The chip did not lower BUSY after a write."
    OVERHEATED = 3, "The chip says that it is too hot."
    MISREAD = 4, "The chip's control register does not read back as it was written."


def dac_step_volts(reference_volts: float) -> float:
    """The difference that one code makes."""
    return 4 * reference_volts / (1 << DAC_CODE_BITS)


# Frames on the serial line: COBS(kind, sequence, 2 bytes of tag, body, CRC-32), then a zero byte

HEADER_BYTES = 4
CRC_BYTES = 4
#: Keeps a frame within one COBS block, so that stuffing costs exactly one byte.
MAX_BODY_BYTES = 244
MAX_READ_WORDS = MAX_BODY_BYTES // 4
#: Frames that may be waiting for their replies. The reply to one more may be lost.
MAX_REQUESTS = 255
#: A record in a COMMANDS frame opens with a byte: the operation, and above it a count less one.
MAX_RUN = 2 ** (8 - OP_BITS)
DURATION_BYTES = 4


class Frame(Documented):
    READ = 1, "Address (2 bytes), count (1). Answered with those words."
    WRITE = 2, "Address (2 bytes), value (4). In sequence. Answered with the status."
    COMMANDS = 3, "Records. In sequence. Answered with the status."
    HALT = 4, "Empty. Clears RUN, whatever its sequence number. Answered with the status."
    REPLY = 5, "From the controller: the next sequence number, the request's tag, the words."
