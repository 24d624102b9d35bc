// What a router sees of any fabric at one point in a plan.
#pragma once

#include "../task.hpp"

namespace tetris {

struct View {
  const Wiring& wiring;
  const Time* ways;  // when each can carry light; NEVER if it is out of use
  Time floor;        // no circuit starts before this

  // Whether taking a way flips its element, whose present state is the one that is ready first.
  bool flips(Way way) const { return std::min(ways[way], ways[way ^ 1]) >= ways[way ^ 2]; }
};

// A circuit to route. The more `work` is left at its busier end, the more a late start costs.
struct Request {
  int src, dst;
  Time work;
};
using Requests = std::vector<Request>;
using Routes = std::vector<Route>;

}  // namespace tetris
