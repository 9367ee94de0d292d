#pragma once

#include <plume/fem/evaluator.h>

namespace plume {

/// A sum of terms. It hands its result over in chunks that are still in cache, so that the caller
/// can fuse the inverse mass matrix and its own vector updates into the same pass.
template <class Number>
class Operator {
public:
  /// Takes R(u) on `count` batches, and may overwrite it. It must leave u alone.
  using Sink = std::function<void(int first, int count, Pack<Number> *residual)>;

  /// These must outlive it.
  Operator(const Space<Number> &functions, std::vector<Evaluator<Number> *> parts);

  bool is_empty() const { return terms.empty(); }

  /// Updates the ghosts of u while it works on the cells that need none.
  void apply(const Stage<Number> &stage, Vector<Number> &u, const Sink &sink);
  /// R(u) as a vector.
  void apply(const Stage<Number> &stage, Vector<Number> &u, Vector<Number> &residual) {
    apply(stage, u, [&](int first, int count, Pack<Number> *chunk) {
      std::copy_n(chunk, space.offset(count), &residual[space.offset(first)]);
    });
  }
  /// Adds R(u) to a vector, with the ghosts of u as they are. Only LDG communicates then.
  void add_here(const Stage<Number> &stage, const Vector<Number> &u, Vector<Number> &sum);
  /// Fills only the stage's budget.
  void measure(const Stage<Number> &stage, Vector<Number> &u);

private:
  struct Chunk {
    int first;
    int count;
  };

  void run(const std::vector<Chunk> &selection, const Sink &sink);

  const Space<Number> &space;

  std::vector<Evaluator<Number> *> terms;
  std::vector<Chunk> inner_chunks;
  std::vector<Chunk> outer_chunks;
  std::vector<Pack<Number>> buffer;
};

/// Operator::add_here() for one evaluator.
template <class Number>
void add_values(Evaluator<Number> &evaluator, const Space<Number> &space,
                const Stage<Number> &stage, const Vector<Number> &u, Vector<Number> &sum) {
  Operator<Number>(space, std::vector{&evaluator}).add_here(stage, u, sum);
}

} // namespace plume
