"""Instruments that know only the commands for which there is a source, spelt as it spells them.

They share no code with the simulators. Each is found as a careless last user left it, queues -113
for anything else, and meets a bad query with silence. `feed` takes bytes and returns bytes.
"""

import re
import struct

LEVEL_DBM, S21, POWER_W = -43.25, 0.25 - 0.5j, 1e-5

_ANALYZER = {
    "FREQ:CENT": "1e9",
    "FREQ:SPAN": "1e9",
    "FREQ:STAR": "5e8",
    "FREQ:STOP": "1.5e9",
    "BAND:RES": "3e6",
    "BAND:VID": "3e6",
    "SWE:TIME": "0.001",
    "UNIT:POW": "DBUV",
    "DISP:WIND:TRAC:Y:SCAL:RLEV": "-10",
    "INIT:CONT": "1",
}
_VNA = {
    "SENS1:FREQ:STAR": "1e7",
    "SENS1:FREQ:STOP": "8e9",
    "SENS1:SWE:POIN": "201",
    "SENS1:BAND": "1e4",
    "SOUR1:POW": "0",
    "OUTP": "1",
    "FORM": "ASC",
    "FORM:BORD": "NORM",
    "SENS1:FREQ:CW": "1e9",
    "SENS1:SWE:TYPE": "LIN",
    "CALC1:PAR:SEL": "old",
}
_GENERATOR = {"SOUR:FREQ": "1e9", "SOUR:POW": "-30", "OUTP": "0", "PULM:STAT": "0"}


def _block(data):
    return b"#%d%d%s" % (len(str(len(data))), len(data), data)


class Strict:
    """`settings` have a query form; `commands` are the rest, each a function of its argument."""

    has_error_queue = True

    def __init__(self, identity, settings, commands):
        self.settings, self.errors, self.unknown, self._typed = dict(settings), [], [], b""
        self.commands = commands | {
            "*IDN?": lambda _: identity,
            "*RST": lambda _: self.settings.update(settings),
            "*CLS": lambda _: self.errors.clear(),
            "*OPC?": lambda _: "1",
            "*WAI": lambda _: None,
        }
        if self.has_error_queue:
            self.commands["SYST:ERR?"] = lambda _: (self.errors or ['0,"No error"']).pop(0)

    def feed(self, data):
        *messages, self._typed = (self._typed + data).split(b"\n")
        return b"".join(self._answer(message.decode()) for message in messages if message)

    def _answer(self, message):
        replies = []
        for command in message.split(";"):
            header, _, argument = command.lstrip(":").partition(" ")
            if header in self.commands:
                replies.append(self.commands[header](argument))
            elif header in self.settings and self.takes(header, argument):
                self.settings[header] = {"ON": "1", "OFF": "0"}.get(argument, argument)
            elif header.endswith("?") and header[:-1] in self.settings and not argument:
                replies.append(self.settings[header[:-1]])
            else:
                self.unknown.append(command)
                self.errors.append('-113,"Undefined header"')
                return b""
        replies = [r if isinstance(r, bytes) else r.encode() for r in replies if r is not None]
        return b";".join(replies) + b"\n" if replies else b""

    def takes(self, header, argument):
        return header != "SOUR:POW" or float(argument) >= -120


class Analyzer(Strict):
    """Its trace is stale until it has swept, and it sees `LEVEL_DBM` everywhere."""

    def __init__(self, identity, settings, trace_query, commands=()):
        self._level = 0.0
        own = {"INIT": self._sweep, trace_query: self._trace} | dict(commands)
        super().__init__(identity, _ANALYZER | settings, own)

    def _sweep(self, _):
        self._level = LEVEL_DBM + (107 if self.settings["UNIT:POW"] == "DBUV" else 0)

    def _trace(self, argument):
        level, self._level = self._level, 0.0
        return self.spell(level, argument)


class Fsv(Analyzer):
    def __init__(self):
        settings = {"FORM": "ASC,0", "INP:ATT": "10", "SWE:POIN": "691", "DET": "APE"}
        flag = {"STAT:QUES:POW:COND?": lambda _: "0"}
        super().__init__("Rohde&Schwarz,FSV-7,1307.9002K07/1,2.30", settings, "TRAC:DATA?", flag)

    def spell(self, level, argument):
        assert (argument, self.settings["FORM"]) == ("TRACE1", "REAL,32")
        return _block(struct.pack("<f", level) * int(self.settings["SWE:POIN"]))


class XSeries(Analyzer):
    def __init__(self):
        settings = {"INST:SEL": "SA", "POW:ATT": "10", "DET:TRAC": "NORM", "AVER:TYPE": "LOG"}
        settings |= {"SWE:POIN": "1001", "FORM": "ASC", "FORM:BORD": "NORM"}
        read = {"READ:SAN1?": lambda _: self._sweep("") or self._trace("")}
        super().__init__("Keysight Technologies,N9020A,MY1,A.14", settings, "FETC:SAN1?", read)

    def spell(self, level, argument):
        order = "<" if self.settings["FORM:BORD"] == "SWAP" else ">"
        return _block(struct.pack(f"{order}2d", 1e9, level) * int(self.settings["SWE:POIN"]))


class Dsa800(Analyzer):
    def __init__(self):
        settings = {"FORM:TRAC:DATA": "ASC", "DET:FUNC": "POS", "POW:RF:ATT": "10"}
        settings |= {"DISP:WINDOW:TRAC:Y:SCAL:RLEV": "0"}
        poll = {"STAT:OPER:COND?": lambda _: "0"}
        super().__init__("Rigol Technologies,DSA815,DSA8A1,00.01.19", settings, "TRAC:DATA?", poll)

    def spell(self, level, argument):
        return "#9000009014 " + ", ".join([f"{level:e}"] * 601)


class Ssa3000x(Analyzer):
    has_error_queue = False

    def __init__(self):
        super().__init__("Siglent Technologies,SSA3032X,SSA3X1,1.2.9.5", {}, "TRAC:DATA?")

    def spell(self, level, argument):
        assert argument == "1"
        return f"{level:e}," * 751 + "\0"


class Vna(Strict):
    """`traces` gives each trace's parameter. Only S21 is not zero."""

    def __init__(self, identity, settings, commands):
        self.traces, self._is_fresh = {"old": "S11"}, False
        super().__init__(identity, _VNA | settings, commands | {"CALC1:DATA?": self._data})

    def define(self, argument):
        name, parameter = argument.replace("'", "").split(",")
        self.traces[name] = parameter

    def sweep(self, _=""):
        self._is_fresh = True

    def _data(self, argument):
        parameter = self.traces[self.settings["CALC1:PAR:SEL"].strip("'")]
        value, self._is_fresh = S21 * (self._is_fresh and parameter == "S21"), False
        order = "<" if self.settings["FORM:BORD"] == "SWAP" else ">"
        pair = struct.pack(f"{order}2d", value.real, value.imag)
        return _block(pair * int(self.settings["SENS1:SWE:POIN"]))


class Pna(Vna):
    """It was left averaging, so a sweep is fresh only straight after the average is cleared."""

    def __init__(self):
        self._is_cleared = False
        commands = {
            "CALC1:PAR:EXT": self.define,
            "CALC1:PAR:CAT:EXT?": lambda _: f'"{",".join(map(",".join, self.traces.items()))}"',
            "SENS1:AVER:CLE": lambda _: setattr(self, "_is_cleared", True),
        }
        settings = {"TRIG:SOUR": "MAN", "SENS1:SWE:MODE": "CONT"}
        super().__init__("Keysight Technologies,N5222B,MY1,A.13", settings, commands)

    def takes(self, header, argument):
        if header != "SENS1:SWE:MODE":
            return True
        self._is_fresh, self._is_cleared = self._is_cleared, False
        return argument in ("SING", "GRO")


class Znb(Vna):
    def __init__(self):
        commands = {"CALC1:PAR:SDEF": self.define, "INIT1:IMM": self.sweep}
        settings = {"INIT:CONT": "1", "SENS1:SWE:COUN": "16"}
        super().__init__("Rohde-Schwarz,ZNB8-4Port,1311601044100000,2.70", settings, commands)


def smw():
    settings = _GENERATOR | {"SOUR:POW:LIM": "30", "UNIT:POW": "DBUV"}
    return Strict("Rohde&Schwarz,SMB100A,1406/1,3.1", settings, {"OUTP:PROT:TRIP?": lambda _: "0"})


def mxg():
    settings = _GENERATOR | {"SOUR:POW:USER:MAX": "30", "SOUR:POW:USER:ENAB": "0"}
    return Strict("Agilent Technologies, N5182A, US00000000, A.01.86", settings, {})


class Meter(Strict):
    def __init__(self, identity, sense, settings):
        settings |= {f"{sense}:FREQ": "5e7", f"{sense}:AVER:STAT": "0", "UNIT:POW": "DBM"}
        settings |= {f"{sense}:AVER:COUN": "1", f"{sense}:AVER:COUN:AUTO": "1"}
        commands = dict.fromkeys(("INIT", "INIT:IMM", f"CAL{sense[4:]}:ZERO:AUTO"), lambda _: None)
        fetch = {"FETC?": lambda _: str(POWER_W if self.settings["UNIT:POW"] == "W" else -20)}
        super().__init__(identity, settings, commands | fetch)


def n1914():
    settings = {"SENS1:MRAT": "FAST", "FORM": "REAL"}
    settings |= {"SENS:CORR:GAIN2:STAT": "1", "SENS:CORR:DCYC:STAT": "1"}
    return Meter("Keysight Technologies,N1914A,MY00000000,A2.01.15", "SENS1", settings)


def nrp():
    settings = {"SENS:AVER:TCON": "MOV", "SENS:FUNC": "", "SENS:POW:AVG:APER": "5e-3"}
    settings |= {"SENS:CORR:OFFS:STAT": "1", "INIT:CONT": "1"}
    return Meter("ROHDE&SCHWARZ,NRP18T,100000,03.20.24090501", "SENS", settings)


class Shell:
    """`commands` gives a pattern for each command's arguments, and `row` what a scan prints."""

    def __init__(self, commands, row):
        self._commands, self._row, self._typed = commands | {"scan": r"(\d+ ){3}\d"}, row, b""

    def feed(self, data):
        *lines, self._typed = (self._typed + data).split(b"\r")
        answers = ([line.decode(), *self._run(line.decode()[:47])] for line in lines)
        return "".join("\r\n".join([*answer, "ch> "]) for answer in answers).encode()

    def _run(self, line):
        name, _, arguments = line.partition(" ")
        if name not in self._commands:
            return [f"{name}?"] if name else []
        if not re.fullmatch(self._commands[name], arguments):
            return [f"usage: {name} ..."]
        if name != "scan":
            return []
        start, stop, points, _ = map(int, arguments.split())
        return [f"{start + (stop - start) * n // (points - 1)} {self._row}" for n in range(points)]


def tinysa():
    commands = {"rbw": r"[\d.]+|auto", "attenuate": r"\d+|auto", "mode": "(low|high) input"}
    return Shell(commands, f"{LEVEL_DBM:e} 0.000000 ")


def nanovna():
    return Shell({"bandwidth": "1000|300|100|30|10"}, f"{S21.real} {S21.imag} ")


STRICT = {
    "rs-fsv": Fsv,
    "keysight-x-series": XSeries,
    "rigol-dsa800": Dsa800,
    "tinysa": tinysa,
    "siglent-ssa3000x": Ssa3000x,
    "keysight-pna": Pna,
    "rs-znb": Znb,
    "nanovna": nanovna,
    "rs-smw": smw,
    "keysight-mxg": mxg,
    "keysight-n1914": n1914,
    "rs-nrp": nrp,
}
