// Routing a whole matching through any fabric by search: choose an element's state, work out what
// that forces, and backtrack if some circuit is left with no path.
//
// Each sink keeps the set of circuits that could still pass it. In a fabric built by Beneš's
// recursion, one choice forces exactly one component of the looping algorithm, so the search never
// backtracks. It is then Tetris's Algorithm 3 without knowledge of the wiring, and it chooses
// between two states in much the same way.
#pragma once

#include <tuple>
#include <utility>

#include "../port_set.hpp"
#include "view.hpp"

namespace tetris {

template <int N>  // the most circuits
class Solver {
 public:
  Solver(const View& view, const Requests& requests, Effort& effort)
      : view_(view), wiring_(view.wiring), requests_(requests), effort_(effort),
        sinks_(wiring_.sink_count()), feeder_(sinks_.size(), NOBODY), lost_(sinks_.size()),
        allowed_(wiring_.elements, EITHER), queued_(wiring_.elements),
        progress_(requests.size(), {view.floor, 0}) {}

  // Each element's state, or an empty vector if there is no solution within `patience` backtracks.
  std::vector<uint8_t> solve(int patience) {
    if (!begin()) return {};
    std::vector<Choice> choices;
    for (int index = 0; index < wiring_.elements; index++) {
      bool possible = choose(index, choices) && keeps_to_limit(wiring_.order[index]);
      while (!possible) {
        if (choices.empty() || patience-- == 0) return {};
        const Choice last = choices.back();
        choices.pop_back();
        undo(last.mark);
        const int element = wiring_.order[index = last.index];
        possible = set(element, last.other_state) && keeps_to_limit(element);
      }
    }
    for (uint8_t& allowed : allowed_) allowed = allowed == only(1);
    return std::move(allowed_);
  }

 private:
  using Set = PortSet<N>;
  static constexpr int NOBODY = -1;
  static constexpr uint8_t EITHER = 3;
  static constexpr uint8_t only(int state) { return uint8_t(1 << state); }

  struct Sink {
    Set possible;
    int certain = NOBODY;
  };
  // One circuit's start and flips, counting the hops that are certain so far.
  struct Progress {
    Time start;
    int flips;
  };

  // An undo log.
  template <class T>
  struct Trail {
    std::vector<std::pair<T*, T>> changes;
    T& change(T& value) { return changes.emplace_back(&value, value), value; }
    void undo(size_t size) {
      for (; changes.size() > size; changes.pop_back()) *changes.back().first = changes.back().second;
    }
  };
  struct Mark { size_t sinks, allowed, progress; };
  struct Choice { int index, other_state; Mark mark; };

  Mark mark() const {
    return {old_sinks_.changes.size(), old_allowed_.changes.size(), old_progress_.changes.size()};
  }
  void undo(const Mark& mark) {
    old_sinks_.undo(mark.sinks), old_allowed_.undo(mark.allowed), old_progress_.undo(mark.progress);
  }

  bool usable(int sink, int state) const { return view_.ways[way_from(sink, state)] < NEVER; }

  bool begin() {
    const int elements = int(wiring_.elements);
    for (int circuit = 0; circuit < int(requests_.size()); circuit++) {
      Sink& entrance = sinks_[wiring_.entrance(requests_[circuit].src)];
      entrance.possible.add(entrance.certain = circuit);
    }
    for (int index = 0; index < elements; index++) {
      const int upper = 2 * wiring_.order[index];
      for (int sink : {upper, upper + 1}) {
        feeder_[wiring_.onward(sink, 0)] = upper / 2;
        sinks_[wiring_.onward(sink, 0)].possible = sinks_[upper].possible | sinks_[upper + 1].possible;
      }
      enqueue(upper / 2);
    }
    std::vector<Sink> receivers(wiring_.ports + 1);  // and the end of wires that lead nowhere
    for (int circuit = 0; circuit < int(requests_.size()); circuit++) {
      Sink& receiver = receivers[requests_[circuit].dst];
      receiver.possible.add(receiver.certain = circuit);
    }
    for (int dst = 0; dst <= wiring_.ports; dst++) sinks_[wiring_.receiver(dst)] = receivers[dst];
    effort_.spend(10 * elements);
    return propagate();
  }

  // Gives the next element a state, if light meets it and it still has both.
  bool choose(int index, std::vector<Choice>& choices) {
    const int element = wiring_.order[index];
    const bool lit = std::max(sinks_[2 * element].certain, sinks_[2 * element + 1].certain) >= 0;
    if (!lit || allowed_[element] != EITHER) return true;
    const Mark before = mark();
    const bool bar = set(element, 0);
    const Score bar_score = score(before, element, 0);
    undo(before);
    const bool cross = set(element, 1);
    if (!bar) return cross;
    const int state = cross && score(before, element, 1) < bar_score;
    if (cross) choices.push_back({index, !state, before});
    return state || (undo(before), set(element, 0));
  }

  // Ranks a choice of state. The lower score wins, comparing in this order:
  // - the latest finish of any endpoint that the choice delays
  // - the sum of all the circuits' starts
  // - the number of flips
  // - the number of paths left to the element's circuits, negated so that more is better
  using Score = std::tuple<Time, double, int, double>;
  Score score(const Mark& before, int element, int state) const {
    Time worst = 0;
    double waiting = 0, paths = 1;
    int flips = 0;
    for (size_t at = before.progress; at < old_progress_.changes.size(); at++) {
      const auto& [now, was] = old_progress_.changes[at];
      if (now->start > was.start)
        worst = std::max(worst, now->start + requests_[now - progress_.data()].work);
    }
    for (const Progress& one : progress_) waiting += double(one.start), flips += one.flips;
    for (int sink : {2 * element, 2 * element + 1})
      if (int circuit = sinks_[sink].certain; circuit != NOBODY)
        paths *= double(wiring_.paths(wiring_.onward(sink, state), requests_[circuit].dst));
    effort_.spend(int64_t(progress_.size()));
    return {worst, waiting, flips, -paths};
  }

  // Adds an element's loss to its circuits, and checks the limit. Its feeders must have states.
  bool keeps_to_limit(int element) {
    if (!wiring_.losses) return true;
    const int state = allowed_[element] == only(1);
    for (int sink : {2 * element, 2 * element + 1}) {
      const int64_t lost = lost_[sink] + wiring_.loss(way_from(sink, state));
      lost_[wiring_.onward(sink, state)] = lost;
      if (sinks_[sink].certain != NOBODY && lost > wiring_.max_loss) return false;
    }
    return true;
  }

  bool set(int element, int state) {
    old_allowed_.change(allowed_[element]) = only(state);
    enqueue(element);
    return propagate();
  }

  void enqueue(int element) {
    if (element != NOBODY && element < wiring_.elements && !std::exchange(queued_[element], 1))
      queue_.push_back(element);
  }

  bool propagate() {
    bool possible = true;
    for (size_t at = 0; at < queue_.size(); at++) {
      possible = possible && revise(queue_[at]);
      queued_[queue_[at]] = 0;
    }
    effort_.spend(25 * int64_t(queue_.size()));
    queue_.clear();
    return possible;
  }

  bool can_join(int sink, int state) const {
    const Sink &in = sinks_[sink], &out = sinks_[wiring_.onward(sink, state)];
    const bool lit = in.certain != NOBODY || out.certain != NOBODY;
    return !lit || (usable(sink, state) && in.possible & out.possible);
  }

  // Makes an element's four sinks agree with the states that it can still take.
  bool revise(int element) {
    const int upper = 2 * element;
    uint8_t allowed = allowed_[element];
    for (int state : {0, 1})
      if (!can_join(upper, state) || !can_join(upper + 1, state)) allowed &= ~only(state);
    if (!allowed) return false;
    if (allowed != allowed_[element]) old_allowed_.change(allowed_[element]) = allowed;

    Sink in[2], out[2];
    for (int state : {0, 1})
      for (int lane : {0, 1}) {
        if (!(allowed & only(state)) || !usable(upper + lane, state)) continue;
        const Sink &from = sinks_[upper + lane], &to = sinks_[wiring_.onward(upper + lane, state)];
        const Set passing = from.possible & to.possible;
        in[lane].possible |= passing, out[lane ^ state].possible |= passing;
        const int circuit = std::max(from.certain, to.certain);
        if (allowed == EITHER || circuit == NOBODY) continue;
        in[lane].certain = out[lane ^ state].certain = circuit;
        const Way way = way_from(upper + lane, state);
        Progress& progress = old_progress_.change(progress_[circuit]);
        progress.start = std::max(progress.start, view_.ways[way]);
        progress.flips += from.certain != to.certain && view_.flips(way);
      }
    for (int lane : {0, 1}) {
      const int onward = wiring_.onward(upper + lane, 0);
      if (narrow(upper + lane, in[lane])) enqueue(feeder_[upper + lane]);
      if (narrow(onward, out[lane])) enqueue(onward / 2);
    }
    return true;
  }

  bool narrow(int sink, Sink to) {
    to.certain = std::max(to.certain, sinks_[sink].certain);
    if (to.certain == sinks_[sink].certain && !(sinks_[sink].possible - to.possible)) return false;
    old_sinks_.change(sinks_[sink]) = to;
    return true;
  }

  const View& view_;
  const Wiring& wiring_;
  const Requests& requests_;
  Effort& effort_;
  std::vector<Sink> sinks_;
  std::vector<int> feeder_;    // by sink: the element before it
  std::vector<int64_t> lost_;  // by sink: the loss on the way to it
  std::vector<uint8_t> allowed_, queued_;  // by element; the first has a bit for each state
  std::vector<int> queue_;
  std::vector<Progress> progress_;
  Trail<Sink> old_sinks_;
  Trail<uint8_t> old_allowed_;
  Trail<Progress> old_progress_;
};

}  // namespace tetris
