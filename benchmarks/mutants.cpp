// A netlist whose input `mutant` switches on one fault; 0 is the core as it was exported.
#include <algorithm>
#include <cstdint>
#include <memory>
#include <random>

#include "Vtop.h"

double sc_time_stamp() { return 0; }

namespace {

struct Core {
    VerilatedContext context;
    Vtop top{(context.threads(1), &context)};

    // The pins are in the order of INPUTS and OUTPUTS in mutation.py.
    void clock(const uint64_t* in, uint64_t* out) {
        top.rst = in[0], top.s_axis_tdata = in[1], top.s_axis_tvalid = in[2], top.m_axis_tready = in[3];
#ifdef S_AXIS_TLAST
        top.s_axis_tlast = in[4];
#endif
#ifdef S_AXIS_TUNE_TDATA
        top.s_axis_tune_tdata = in[5], top.s_axis_tune_tvalid = in[6];
#endif
#ifdef S_AXIS_RELOAD_TDATA
        top.s_axis_reload_tdata = in[7], top.s_axis_reload_tvalid = in[8];
#endif
#ifdef S_AXI_AWADDR
        top.s_axi_awaddr = in[9], top.s_axi_awvalid = in[10], top.s_axi_wdata = in[11], top.s_axi_wstrb = in[12];
        top.s_axi_wvalid = in[13], top.s_axi_bready = in[14];
        top.s_axi_araddr = in[15], top.s_axi_arvalid = in[16], top.s_axi_rready = in[17];
#endif
        top.clk = 0;
        top.eval();
        out[0] = top.s_axis_tready, out[1] = top.m_axis_tdata, out[2] = top.m_axis_tvalid;
#ifdef M_AXIS_TLAST
        out[3] = top.m_axis_tlast;
#else
        out[3] = 1;
#endif
#ifdef M_AXIS_TUSER
        out[4] = top.m_axis_tuser;
#endif
#ifdef S_AXIS_TUNE_TDATA
        out[5] = top.s_axis_tune_tready;
#endif
#ifdef S_AXIS_RELOAD_TDATA
        out[6] = top.s_axis_reload_tready;
#endif
#ifdef S_AXI_AWADDR
        out[7] = top.s_axi_awready, out[8] = top.s_axi_arready;
        // An answer counts only while it is valid, and its data only if it is no error.
        out[9] = top.s_axi_bvalid ? 4 | top.s_axi_bresp : 0;
        out[10] = !top.s_axi_rvalid ? 0 : top.s_axi_rresp ? top.s_axi_rresp : uint64_t{top.s_axi_rdata} << 3 | 4;
#endif
        top.clk = 1;
        top.eval();
    }
};

std::unique_ptr<Core> power_up(int mutant) {
    auto core = std::make_unique<Core>();
    core->top.mutant = mutant;
    return core;
}

std::unique_ptr<Core> current;

}  // namespace

extern "C" {

void start(int mutant) { current = power_up(mutant); }

void tick(const uint64_t* in, uint64_t* out) { current->clock(in, out); }

// The first clock at which a mutant differs from the original, or -1. The input's character
// changes every 256 clocks: its size, its gaps and its stalls.
int64_t first_difference(int mutant, int64_t clocks) {
    auto good = power_up(0), bad = power_up(mutant);
    std::mt19937_64 random(1);
    uint64_t mood = 0, in[18] = {}, wanted[11] = {1}, got[11] = {};
    for (int64_t clock = 0; clock < clocks; clock++) {
        if (clock % 256 == 0) mood = random();
        const uint64_t dice = random();
        const int16_t noise = dice, extreme = noise < 0 ? INT16_MIN : INT16_MAX;
        in[0] = (dice >> 16) % 1999 == 0;
        if (!in[2] || wanted[0]) {
            in[1] = uint16_t(mood & 16 ? extreme : noise >> (mood & 32 ? mood & 15 : 0));
            in[1] |= uint64_t(uint16_t(random())) << 16 & (uint64_t(1) << 8 * sizeof good->top.s_axis_tdata) - 1;
            in[4] = (dice >> 48 & 31) == 0;
            in[2] = (dice >> 40 & 7) >= (mood & 64 ? mood >> 8 & 7 : 0);
        }
        in[3] = (dice >> 44 & 7) >= (mood & 128 ? mood >> 12 & 7 : 0);
        in[5] = in[7] = uint32_t(random());
        in[6] = in[8] = (mood & 1 << 16) && (dice >> 54 & 15) == 0;
        // The bus's master holds what it offers until it is taken. Most addresses are near the map.
        const uint64_t bus = random(), address = bus & (bus >> 12 & 7 ? 0x1c : 0xffc);
        if (!in[10] || wanted[7]) {
            in[9] = address, in[11] = bus >> 32, in[12] = bus >> 16 & 15;
            in[10] = in[13] = (mood & 1 << 16) && (bus >> 20 & 7) == 0;
        }
        if (!in[16] || wanted[8]) in[15] = address, in[16] = (bus >> 23 & 7) == 0;
        in[14] = bus >> 26 & 1, in[17] = bus >> 27 & 1;
        good->clock(in, wanted);
        bad->clock(in, got);
        if (in[0]) continue;
        const bool same_beat = got[1] == wanted[1] && got[3] == wanted[3] && got[4] == wanted[4];
        if (got[0] != wanted[0] || got[2] != wanted[2] || (wanted[2] && !same_beat)) return clock;
        if (!std::equal(got + 7, got + 11, wanted + 7)) return clock;
    }
    return -1;
}
}
