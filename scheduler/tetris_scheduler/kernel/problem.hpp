// The structs and constants that Python and the kernel share.
#pragma once

#include <cstdint>
#include <numeric>

#ifdef _WIN32
#define TETRIS_EXPORT extern "C" __declspec(dllexport)
#else
#define TETRIS_EXPORT extern "C" __attribute__((visibility("default")))
#endif

namespace tetris {

using Time = int64_t;  // picoseconds

// The same as in model/demand.py, timing.py and timeline.py.
constexpr int64_t MAX_BYTES = int64_t{1} << 53;
constexpr Time MAX_PS = Time{1} << 60;
constexpr Time NEVER = Time{1} << 61;

// A planner returns the lower bound, or one of these.
enum Failure : int64_t { TOO_LONG = -1, MALFORMED = -2, NO_MEMORY = -3 };

struct Settings {
  int64_t ports, crossbar, bandwidth_bps;
  Time delay, overhead;
  int64_t capacity;  // of the table, in rows
};

struct Problem : Settings {
  const int64_t* demand;  // bytes, row by row
  const char* initial;    // '0' or '1' for each element, or null for a cold start
};

// A row of Schedule.table.
struct Circuit {
  int64_t src, dst, via, bytes;
  Time start, end;
  int64_t barrier;
};

// A row of Schedule.carries: some of one pair's bytes, on one circuit.
struct Block {
  int32_t circuit;
  int16_t origin, destination;
  int64_t bytes;
};

// How long a transfer holds its circuit: Timing.send_ps, exactly, for any bandwidth.
class SendTime {
 public:
  explicit SendTime(const Settings& settings) : overhead_(settings.overhead) {
    constexpr int64_t BIT_PS_A_BYTE = 8'000'000'000'000;
    int64_t common = std::gcd(BIT_PS_A_BYTE, settings.bandwidth_bps);
    ps_ = BIT_PS_A_BYTE / common;
    bytes_ = settings.bandwidth_bps / common;
  }

  // A time past MAX_PS comes out as no more than NEVER, and no less than MAX_PS.
  Time operator()(int64_t bytes) const {
    unsigned __int128 time = static_cast<unsigned __int128>(bytes) * ps_;
    if (bytes_ != 1) time = (time + bytes_ - 1) / bytes_;
    return overhead_ + (time < MAX_PS ? static_cast<Time>(time) : MAX_PS);
  }

 private:
  Time overhead_;
  uint64_t ps_, bytes_;  // so many picoseconds for so many bytes, in lowest terms
};

}  // namespace tetris
