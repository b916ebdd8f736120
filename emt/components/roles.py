"""The words in which a kind says what it reports, and how it is drawn."""

from enum import Enum, Flag, auto


class Reports(Flag):
    NOTHING = 0
    CURRENTS = auto()  # they are recorded and tabled, with the voltages of its buses
    STAGES = auto()  # its closings are the disturbance that a run is about
    POLES = auto()  # each opening has a row in the breakers' table
    TRIPS = auto()
    MELTS = auto()  # each pole that does has a row in the fuses' table
    ENERGY = auto()  # if it has the signal NAME.energy, that is tabled with its voltage
    FLUX = auto()  # if it saturates, the peak of NAME.flux is tabled with when it reached the knee
    SPEED = auto()  # NAME.speed is tabled if it changes; its fault current dies away
    PEAKS_ONLY = auto()  # its currents are controlled, so ku and the time to a zero say nothing


class Symbol(Enum):
    WIRE = auto()
    BOX = auto()
    CIRCLE = auto()  # around the kind's letter
    WINDINGS = auto()
    CONTACT = auto()
    COIL = auto()
    PLATES = auto()
    ARROW = auto()
    FLASH = auto()
    ARRESTER = auto()
    FUSE = auto()
    CONVERTER = auto()
