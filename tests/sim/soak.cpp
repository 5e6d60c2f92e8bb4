// Offers 16-bit samples with random gaps and stalls, and collects the 48-bit outputs.
#include <cstdint>
#include <random>

#include "Vtop.h"

double sc_time_stamp() { return 0; }

static VerilatedContext context;
static Vtop top{(context.threads(1), &context)};
static std::mt19937_64 dice(1);

// Adds to `clocks`. Returns the number of outputs, or -1 if a stalled one changed or none came.
extern "C" int64_t soak(const int64_t* in, int64_t count, int64_t* out, int64_t* clocks) {
    int64_t sent = 0, received = 0;
    uint64_t mood = 0, held = 0;
    bool stalled = false;
    for (int quiet = 0; received < count; ++*clocks, quiet++) {
        if (*clocks % 1024 == 0) mood = dice();
        const uint64_t roll = dice();
        if (!top.s_axis_tvalid) {
            top.s_axis_tvalid = sent < count && (roll & 7) >= (mood & 7);
            top.s_axis_tdata = top.s_axis_tvalid ? in[sent] : roll >> 32;
        }
        top.m_axis_tready = (roll >> 3 & 7) >= (mood >> 3 & 7);
        top.clk = 0;
        top.eval();
        if (quiet > 10000 || (stalled && (!top.m_axis_tvalid || top.m_axis_tdata != held))) return -1;
        stalled = top.m_axis_tvalid && !top.m_axis_tready;
        held = top.m_axis_tdata;
        if (top.m_axis_tvalid && top.m_axis_tready) out[received++] = held, quiet = 0;
        const bool taken = top.s_axis_tvalid && top.s_axis_tready;
        top.clk = 1;
        top.eval();
        if (taken) sent++, top.s_axis_tvalid = 0;
    }
    return received;
}
