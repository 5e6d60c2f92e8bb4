// Streams samples through a Verilated core as fast as it takes them. Python loads this as a
// library, having defined the core's shape:
//   INPUT_FIELDS (of all lanes), INPUT_BYTES, OUTPUT_LANES, FIELD_BYTES (a list),
//   CLOCKS_PER_BEAT, BACKPRESSURE, PACKETS, RESET_LOW, HAS_BUS, HAS_TUNE, HAS_TAPS
// Every field of tdata is whole bytes, so the ports are read and written as little-endian memory.
#include <cstdint>
#include <cstring>

#include "Vtop.h"

double sc_time_stamp() { return 0; }

namespace {

constexpr int field_bytes[] = {FIELD_BYTES};

struct Stream {
    VerilatedContext context;
    Vtop top{(context.threads(1), &context)};

    uint64_t dice = 0;  // If it is not zero, the source and the sink pause at random.
    int64_t clocks = 0;

    bool pauses() {
        if (!dice) return false;
        dice ^= dice << 13;
        dice ^= dice >> 7;
        dice ^= dice << 17;
        return dice % 8 == 0;
    }

    void hold_in_reset(bool held) {
#if RESET_LOW
        top.aresetn = !held;
#else
        top.rst = held;
#endif
    }

    // One clock; returns where the next output goes.
    int64_t* tick(int64_t* out, bool is_taking = true) {
#if BACKPRESSURE
        top.m_axis_tready = is_taking;
#endif
        clocks++;
        top.clk = 0;
        top.eval();
        if (top.m_axis_tvalid && is_taking) {
            auto data = reinterpret_cast<const uint8_t*>(&top.m_axis_tdata);
            for (int lane = 0; lane < OUTPUT_LANES; lane++) {
                for (int bytes : field_bytes) {
                    uint64_t word = 0;
                    for (int at = 0; at < bytes; at++) word |= uint64_t{*data++} << 8 * at;
                    *out++ = static_cast<int64_t>(word << (64 - 8 * bytes)) >> (64 - 8 * bytes);
                }
            }
        }
        top.clk = 1;
        top.eval();
        return out;
    }

    // One clock in which the core moves on, and any in which a stall then holds it.
    int64_t* step(int64_t* out) {
#if BACKPRESSURE
        if (top.m_axis_tvalid && pauses()) {
            out = tick(out, false);
            top.s_axis_tvalid = 0;
            while (pauses()) out = tick(out, false);
        }
#endif
        return tick(out);
    }
};

}  // namespace

extern "C" {

// Waits `idle` clocks, and then resets the core for one. What it gives meanwhile is dropped.
void stream_reset(Stream* stream, int64_t idle) {
    int64_t discarded[OUTPUT_LANES * sizeof field_bytes];
    while (idle--) stream->tick(discarded);
    stream->hold_in_reset(true);
    stream->tick(discarded);
    stream->hold_in_reset(false);
    // tready rises one clock after reset. An output in that clock is left for stream_run to see.
    if (!stream->top.m_axis_tvalid) stream->tick(discarded);
}

Stream* stream_open(int64_t seed) {
    auto stream = new Stream;
    stream->dice = seed * 0x9e3779b97f4a7c15;
    stream_reset(stream, 0);
    return stream;
}

// Sends `beats` beats, which may end a packet, and then waits `idle` clocks. Returns the number of
// values written, or -1 if the core broke its stated rate, which would overrun `out`.
int64_t stream_run(Stream* stream, const int64_t* in, int64_t beats, bool ends_packet, int64_t idle,
                   int64_t* out, int64_t room) {
    Vtop& top = stream->top;
    int64_t* next = out;
    const int64_t* last = out + room - OUTPUT_LANES * (sizeof field_bytes / sizeof(int));
    for (int64_t beat = 0; beat < beats + idle; beat++) {
        while (next <= last && stream->pauses()) next = stream->step(next);
        top.s_axis_tvalid = beat < beats;
        if (beat < beats) {
#if BACKPRESSURE
            if (!top.s_axis_tready) return -1;
#endif
#if PACKETS
            top.s_axis_tlast = ends_packet && beat == beats - 1;
#endif
            auto data = reinterpret_cast<uint8_t*>(&top.s_axis_tdata);
            for (int field = 0; field < INPUT_FIELDS; field++) {
                std::memcpy(data + field * INPUT_BYTES, in++, INPUT_BYTES);
            }
        }
        for (int clock = 0; clock < (beat < beats ? CLOCKS_PER_BEAT : 1); clock++) {
            if (next > last) return -1;
            next = stream->step(next);
            top.s_axis_tvalid = 0;
        }
    }
    return next - out;
}

// Writes a register, or gives a word to a settings stream. The core must have drained.
void stream_write(Stream* stream, bool is_tap, uint32_t offset, uint32_t value) {
    Vtop& top = stream->top;
    int64_t discarded[OUTPUT_LANES * sizeof field_bytes];
    for (int clock = 0; clock < 4; clock++) {
#if HAS_BUS
        top.s_axi_awaddr = offset;
        top.s_axi_wdata = value;
        top.s_axi_wstrb = 15;
        top.s_axi_bready = 1;
        top.s_axi_awvalid = top.s_axi_wvalid = clock < 2;
#endif
#if HAS_TUNE
        top.s_axis_tune_tdata = value;
        top.s_axis_tune_tvalid = clock == 0 && !is_tap;
#endif
#if HAS_TAPS
        top.s_axis_reload_tdata = value;
        top.s_axis_reload_tvalid = clock == 0 && is_tap;
#endif
        stream->tick(discarded);
    }
}

int64_t stream_clocks(Stream* stream) { return stream->clocks; }

void stream_close(Stream* stream) { delete stream; }
}
