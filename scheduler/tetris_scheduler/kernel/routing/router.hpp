// Routing for any switch. It chooses between the Beneš router and the general one.
#pragma once

#include <optional>

#include "looping.hpp"
#include "wired.hpp"

namespace tetris {

class Router {
 public:
  Router(const Task& task, const Board& board, Effort& effort)
      : task_(task), board_(board), effort_(effort), benes_(task, board, effort) {
    if (task.wiring) wired_.emplace(*task.wiring);
  }

  Route earliest(int src, int dst) {
    return wired_ ? wired_->earliest(view(), src, dst, effort_) : benes_.earliest(src, dst);
  }

  // Sets each circuit's `via` and `start`, so that all can be live at once. A circuit that is
  // blocked gets a start of NEVER, though it may have a path once the others end. `work` gives each
  // circuit's `Request::work`. Without it, the longest circuits have priority.
  void route(Circuits& matching, const Time* work = nullptr) {
    if (!wired_) return benes_.route(matching);
    Requests requests;
    for (const Circuit& c : matching)
      requests.push_back({int(c.src), int(c.dst), work ? *work++ : task_.send(c.bytes)});
    const Routes routes = wired_->route(view(), requests, PATIENCE, effort_);
    for (size_t index = 0; index < routes.size(); index++)
      matching[index].via = routes[index].via, matching[index].start = routes[index].start;
  }

  // Whether a circuit's path is clear of stuck elements, and within the limit on loss.
  bool allows(const Circuit& c) const {
    if (wired_ && !task_.wiring->keeps_to_limit(int(c.src), int(c.dst), c.via)) return false;
    return board_.start(c) < NEVER;
  }

  // How often the search for one matching's paths may backtrack.
  static constexpr int PATIENCE = 32;

 private:
  View view() const { return {*task_.wiring, board_.ways(), board_.floor()}; }

  const Task& task_;
  const Board& board_;
  Effort& effort_;
  BenesRouter benes_;
  std::optional<WiredRouter> wired_;
};

}  // namespace tetris
