"""A long run of a core's Verilog in Icarus, with gaps, stalls, packets and new settings.

It knows only the Verilog and the keys of NAME.json. `python replay.py released/format_1`, with a
release on the path, wrote the `replay.json` beside that release's cores.
"""

import json
import math
import re
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path
from random import Random

from hilbertgen.boards import generate
from hilbertgen.model import load_plan

OPTIONAL_WIRES = "s_axis_tready s_axis_tune_tready s_axis_reload_tready s_axi_awready s_axi_arready"
OPTIONAL_OUTPUTS = "m_axis_tlast m_axis_tuser overrun s_axi_bvalid s_axi_bresp s_axi_rvalid"
OPTIONAL_OUTPUTS += " s_axi_rresp s_axi_rdata"
OPTIONAL_INPUTS = """rst m_axis_tready s_axis_tlast s_axis_tune_tvalid s_axis_tune_tdata
s_axis_reload_tvalid s_axis_reload_tdata s_axi_awvalid s_axi_wvalid s_axi_awaddr s_axi_wdata
s_axi_wstrb s_axi_bready s_axi_arvalid s_axi_araddr s_axi_rready"""
BENCH = """
module bench;
  {declarations}
  reg [{top}:0] words [0:{beats} - 1];
  reg [31:0] dice = 1, word = 2;
  integer clock = 0, sent = 0, free_at = 0, quiet = 0;
  // The first third is at full speed, with the settings as they are after a reset.
  wire is_rough = sent > {beats} / 3;
  wire changes = is_rough && sent < {beats} && dice[15:8] == 0;
  wire taken = s_axis_tvalid && s_axis_tready;
  {name} core ({connections});
  initial $readmemh("words.hex", words);
  always #1 clk = !clk;
  always @(posedge clk) begin
    clock <= clock + 1;
    dice <= (dice ^ dice >> 15) * 32'h2c1b3c6d + 1;
    word <= word * 1664525 + 1013904223;
    rst <= clock < 2;
    m_axis_tready <= !is_rough || dice[21:20] != 0;
    if (taken) begin
      $display("in %0d", clock);
      sent <= sent + 1;
      free_at = clock + {wait} - 1;
    end
    if (clock > 4 && (taken || !s_axis_tvalid)) begin
      s_axis_tvalid <= sent + taken < {beats} && clock >= free_at
        && (!is_rough || dice[25:24] != 0);
      s_axis_tdata <= words[(sent + taken) % {beats}];
      s_axis_tlast <= (sent + taken + 1) % {packet} == 0;
    end
    if (s_axis_tune_tready || !s_axis_tune_tvalid)
      {{s_axis_tune_tvalid, s_axis_tune_tdata}} <= {{changes, word}};
    if (s_axis_reload_tready || !s_axis_reload_tvalid) begin
      s_axis_reload_tvalid <= is_rough && sent < {beats} && dice[11:8] == 0;
      s_axis_reload_tdata <= word >> 8;
    end
    {{s_axi_wstrb, s_axi_bready, s_axi_rready}} <= {{4'hf, dice[29:28]}};
    if (s_axi_awready || !s_axi_awvalid) begin
      {{s_axi_awvalid, s_axi_wvalid}} <= {{2{{is_rough && sent < {beats} && dice[11:8] == 0}}}};
      s_axi_awaddr <= 4 * (dice[31:16] % ({registers} + 1));
      s_axi_wdata <= word ^ word >> 16;
    end
    if (s_axi_arready || !s_axi_arvalid) begin
      s_axi_arvalid <= changes;
      s_axi_araddr <= 4 * (dice[31:16] % ({registers} + 1));
    end
    if (s_axi_bvalid && s_axi_bready) $display("bus %0d %0d", clock, s_axi_bresp);
    if (s_axi_rvalid && s_axi_rready)
      $display("bus %0d %0d %0h", clock, s_axi_rresp, s_axi_rresp ? 0 : s_axi_rdata);
    quiet <= sent < {beats} ? 0 : quiet + 1;
    if (m_axis_tvalid === 1 && {is_taken}) begin
      $display("out %0d", clock);
      $display("data %h %0d %0d %0d", m_axis_tdata, m_axis_tlast, m_axis_tuser, overrun);
      quiet <= 0;
    end
    if (quiet > {patience}) $finish;
  end
endmodule
"""


def replayed(folder, stored):
    """The ports and, for each kind of event, how many there were and a checksum of them all."""
    text = (folder / f"{stored['name']}.v").read_text()
    ports = re.findall(r"(?m)^  (input|output) +wire ((?:\[\d+:0\] )?)(\w+)", text)
    names = [port for _, _, port in ports]
    declared = [f"reg {w}{p} = 0;" if way == "input" else f"wire {w}{p};" for way, w, p in ports]
    for absent, form in (
        (OPTIONAL_INPUTS, "reg {} = 0;"),
        (OPTIONAL_WIRES, "wire {} = 1;"),
        (OPTIONAL_OUTPUTS, "wire {} = 0;"),
    ):
        declared += [form.format(name) for name in absent.split() if name not in names]
    scan = max(stored["channels"] // stored["lanes"], 1)
    is_up = stored["spec"].get("interpolate", 1) > 1
    beats = scan * (6 * math.ceil(stored["group_delay"]) + (40 if is_up else 300))
    rng = Random(1)
    words = (rng.getrandbits(stored["s_tdata_bits"]) for _ in range(beats))
    (folder / "words.hex").write_text("".join(f"{word:x}\n" for word in words))
    is_stalled = "s_axis_tready" in names
    bench = BENCH.format(
        declarations=" ".join(declared),
        connections=", ".join(f".{p}({'!rst' if p == 'aresetn' else p})" for p in names),
        top=stored["s_tdata_bits"] - 1,
        beats=beats,
        name=stored["name"],
        packet=37 * scan,
        registers=len(stored.get("registers", ())),
        wait=1 if is_stalled else stored["clocks_per_beat"],
        is_taken="m_axis_tready" if is_stalled else "1",
        patience=4 * stored["latency"] + 64 * stored["clocks_per_beat"],
    )
    (folder / "bench.v").write_text(bench)
    subprocess.run(["iverilog", "-osim", "bench.v", f"{stored['name']}.v"], cwd=folder, check=True)
    log = subprocess.check_output(["vvp", "-n", "sim"], cwd=folder, text=True)
    trace = {"ports": [f"{way} {width}{port}" for way, width, port in ports]}
    for kind in ("in", "out", "data", "bus"):
        events = re.findall(rf"(?m)^{kind} (.*)", log)
        assert "x" not in "".join(events)
        trace[kind] = [len(events), len(set(events)), zlib.crc32(" ".join(events).encode())]
    return trace


def rebuilt_and_replayed(file, folder):
    generate(load_plan(file), folder)
    return replayed(folder, json.loads(file.read_text()))


if __name__ == "__main__":
    home = Path(sys.argv[1])
    lines = []
    for file in sorted(home.glob("*_core.json")):
        with tempfile.TemporaryDirectory() as scratch:
            lines.append(f' "{file.stem}": {json.dumps(rebuilt_and_replayed(file, Path(scratch)))}')
    (home / "replay.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
