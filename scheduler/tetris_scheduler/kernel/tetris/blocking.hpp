// Algorithm 3 for the matchings of a blocking scheduler, each of which is behind a barrier.
#pragma once

#include "route.hpp"

namespace tetris::TETRIS_BUILD {

template <int N>
class Blocking {
 public:
  explicit Blocking(const Problem& problem)
      : problem_(problem), timeline_(problem.delay, problem.initial) {}

  // Gives every row its path and its times. Returns 0, or a Failure.
  int64_t place(Circuit* rows) {
    const SendTime send(problem_);
    Time completion = 0;
    for (Circuit* last = rows + problem_.capacity; rows < last; rows += matching_.size) {
      int& size = matching_.size = 0;
      for (; rows + size < last && size < N && (size == 0 || !rows[size].barrier); size++)
        matching_.port[TX][size] = int(rows[size].src), matching_.port[RX][size] = int(rows[size].dst);
      const Time start = completion + problem_.delay;
      timeline_.barrier(start);
      router_.route();
      for (int i = 0; i < size; i++) {
        Circuit& c = rows[i];
        c.via = problem_.crossbar ? 0 : Benes<N>::REVERSED[router_.halves(i) & (N / 2 - 1)];
        c.start = start, c.end = start + send(c.bytes);
        if ((completion = std::max(completion, c.end)) >= MAX_PS) return TOO_LONG;
        timeline_.place(int(c.src), int(c.dst), int(c.via), c.end);
      }
    }
    return 0;
  }

 private:
  const Problem& problem_;
  // `residual_` stays empty. Behind a barrier all paths are ready at once, so only flips matter.
  Residual<N> residual_;
  Timeline<N> timeline_;
  Matching<N> matching_;
  Router<N> router_{residual_, timeline_, matching_};
};

TETRIS_EXPORT int64_t tetris_blocking(const Settings* settings, const int64_t* demand,
                                      const char* initial, Circuit* table) {
  const Problem problem{*settings, demand, initial};
  return with_ports<2>(problem.ports, [&](auto ports) -> int64_t {
    if (problem.ports != ports) return MALFORMED;
    std::unique_ptr<Blocking<ports>> blocking(new (std::nothrow) Blocking<ports>(problem));
    return blocking ? blocking->place(table) : NO_MEMORY;
  });
}

}  // namespace tetris::TETRIS_BUILD
