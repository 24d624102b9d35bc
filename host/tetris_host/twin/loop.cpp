// Clocks the gateware, and plays the host's end of its link, until a pin that the plant watches
// changes.
#include <algorithm>
#include <cstdint>
#include <deque>

#include "gateware.hpp"

// The part of the state that Python reads; `Status` in simulator.py mirrors it.
struct Status {
  uint64_t cycle;      // the next one to run
  uint32_t unsent;     // bytes from the host that have yet to go on the link
  uint32_t received;   // bytes from the gateware that wait to be collected
  uint32_t quiet;      // cycles since the link last carried anything, either way
  uint8_t rx, tx;      // a serial line in the last cycle, named as the gateware names it
  uint8_t reset;
  uint8_t watch_line;  // whether a change of rx or tx also ends a run
};

// A `Link` has the queues `to_board` and `to_host`. Its `tick` runs one cycle, and gives this.
struct Activity {
  bool carried, ends_run;
};
using Bytes = std::deque<uint8_t>;

#if TWIN_PCIE
#include "pcie_block.hpp"
#else
#include "uart.hpp"
#endif

struct Twin {
  Status status{};
  Link link;
  p_twin gateware;

  explicit Twin(uint32_t cycles_per_byte) : link(cycles_per_byte) { status.rx = status.tx = 1; }
};

#ifdef _WIN32
#define EXPORT extern "C" __declspec(dllexport)
#else
#define EXPORT extern "C" __attribute__((visibility("default")))
#endif

constexpr uint32_t MAX_QUIET = 1u << 30;
// The most journal windows that one `twin_skip` runs, whether they end in a jump or not.
constexpr int MAX_WINDOWS = 32;

EXPORT Twin* twin_new(uint32_t cycles_per_byte) { return new Twin(cycles_per_byte); }
EXPORT void twin_free(Twin* twin) { delete twin; }

EXPORT Status* twin_status(Twin* twin) { return &twin->status; }
EXPORT uint32_t* twin_inputs(Twin* twin) { return twin->gateware.p_inputs.data; }
EXPORT uint32_t* twin_outputs(Twin* twin) { return twin->gateware.p_outputs.data; }

EXPORT void twin_send(Twin* twin, const uint8_t* bytes, uint32_t count) {
  twin->link.to_board.insert(twin->link.to_board.end(), bytes, bytes + count);
  twin->status.unsent += count;
}

// `bytes` must have room for `status.received` of them.
EXPORT void twin_collect(Twin* twin, uint8_t* bytes) {
  std::copy(twin->link.to_host.begin(), twin->link.to_host.end(), bytes);
  twin->link.to_host.clear();
  twin->status.received = 0;
}

// Runs up to cycle `until`. Returns true if it stopped because the last cycle changed an output,
// or because the link asked.
EXPORT bool twin_run(Twin* twin, uint64_t until) {
  Status& status = twin->status;
  auto& gateware = twin->gateware;
  const auto outputs = gateware.p_outputs;
  gateware.p_rst.set<bool>(status.reset);

  bool changed = false;
  for (; status.cycle < until && !changed; status.cycle++) {
    const Activity activity = twin->link.tick(gateware, status);
    changed = gateware.p_outputs != outputs || activity.ends_run;
    status.quiet = activity.carried ? 0 : std::min(status.quiet + 1, MAX_QUIET);
  }
  status.unsent = twin->link.to_board.size();
  status.received = twin->link.to_host.size();
  return changed;
}

// As `twin_run`, but it jumps where the gateware only counts, and may stop early where it cannot.
EXPORT bool twin_skip(Twin* twin, uint64_t until) {
  Status& status = twin->status;
  Journal& journal = twin->gateware.journal;
  for (int window = 0; window < MAX_WINDOWS && status.cycle + Journal::WINDOW < until; window++) {
    journal.open();
    const bool changed = twin_run(twin, status.cycle + Journal::WINDOW);
    journal.close();
    if (changed || status.unsent || status.quiet < Journal::WINDOW) return changed;
    status.cycle += journal.jump(until - status.cycle);
  }
  return false;
}
