"""Small board designs, written as KiCad and as Gerber plotters write them."""

from importlib.resources import files

from labauto.layouts.settings import LayoutSettings
from labauto.settings import FileContent

DEMO = str(files("labauto.sequences") / "demo-board.kicad_pcb")
DEMO_HEIGHTS = str(files("labauto.sequences") / "demo-board-heights.csv")


def kicad(body, version=20211014, edges=None):
    """By default 40 mm by 20 mm, with its lower left corner at the file's (100, 70)."""
    edges = edges or '(gr_rect (start 100 50) (end 140 70) (layer "Edge.Cuts"))'
    return f"""(kicad_pcb (version {version})
      (layers (0 F.Cu signal) (31 B.Cu signal) (44 Edge.Cuts user))
      (net 0 "") (net 1 /cpu/CLK) (net 2 1e3;x) {edges} {body})"""


def read(text, **keys):
    data = text if isinstance(text, bytes) else text.encode()
    return LayoutSettings(file=FileContent("a.kicad_pcb", data), **keys).read()


def gerber(body, function=None):
    """Millimetres with three decimals. D10 is a 0.2 mm pen, and D11 a 1 mm by 0.5 mm pad."""
    stated = f"%TF.FileFunction,{function}*%\n" if function else ""
    return f"{stated}%FSLAX33Y33*%\n%MOMM*%\n%ADD10C,0.2*%\n%ADD11R,1X0.5*%\nG01*\n{body}\nM02*\n"


def write_gerbers(folder, named=True):
    """40 mm by 20 mm from (100, 50). R1 and R2 are on top at (10, 5) and (30, 5), C1 below."""

    def pads(reference, x, y):
        return "".join(
            f"%TO.P,{reference},{pin}*%\n%TO.N,{net}*%\n" * named + f"X{x + dx}Y{y}D03*\n"
            for pin, dx, net in ((1, -800, "GND"), (2, 800, "CLK"))
        )

    folder.mkdir()
    track = "%TD*%\n" + "%TO.N,CLK*%\n" * named + "D10*\nX110800Y55000D02*\nX130800Y55000D01*"
    corners = ("X140000Y50000", "X140000Y70000", "X100000Y70000", "X100000Y50000")
    layers = {
        "a.gtl": "D11*\n" + pads("R1", 110000, 55000) + pads("R2", 130000, 55000) + track,
        "a.gbl": "D11*\n" + pads("C1", 105000, 65000),
        "a.gko": "D10*\nX100000Y50000D02*\n" + "\n".join(f"{each}D01*" for each in corners),
    }
    for name, body in layers.items():
        (folder / name).write_text(gerber(body), encoding="utf-8")
    return folder
