#pragma once

#include <plume/solve/implicit/cell_model.h>
#include <plume/solve/implicit/krylov.h>
#include <plume/solve/system.h>

namespace plume {

/// inertia M (W(U) - known) = factor R(U), for some of a system's fields and some of their terms.
/// W is U unless a field has a Storage. A stage has an inertia of 1, and a steady state or a
/// potential one of 0. Lists have an entry for each of those fields, and all members are
/// collective.
class StageEquations {
public:
  /// Each a field's number in the system, and the parts of its R.
  using Members = std::vector<std::pair<int, unsigned>>;
  StageEquations(System<double> &all, Members solved);

  int size() const { return int_size(members); }
  int number(int i) const { return members[i].first; }
  const Discretization<double> &field(int i) const { return system.fields[number(i)]; }
  std::vector<Term<double> *> terms(int i, unsigned among = ~0U) const {
    return system.terms(number(i), (members[i].second | storage_part) & among);
  }
  Storage *storage(int i) const { return system.storage(number(i)); }
  double inertia_of(int i) const {
    return system.is_potential(number(i)) && !field(i).problem.is_head ? 0 : inertia;
  }
  /// Those of field i that depend on field j.
  std::vector<Term<double> *> terms_in(int i, int j) const;
  /// Whether a field depends on a later one.
  bool is_mutual() const {
    for (int i = 0; i < size(); ++i)
      for (int j = i + 1; j < size(); ++j)
        if (!terms_in(i, j).empty())
          return true;
    return false;
  }
  ReactionMeter<double> &reaction(int i) { return system.reactions.at(number(i)); }
  /// Without data, as derivatives take it.
  Stage<double> homogeneous(int i) const {
    Stage<double> stage{stages[i].time, nullptr, nullptr, stages[i].speeds, stages[i].weights};
    stage.storage_scale = -inertia / factor;
    return stage;
  }

  /// Without a budget, and with all fields at u.
  Stage<double> stage_at(int i, const Vectors &u);
  /// W.
  Vector<double> stored(int i, const Vectors &u) {
    return storage(i) != nullptr ? storage(i)->stored(stage_at(i, u), u[i]) : u[i];
  }
  /// r = factor R(u) - inertia M (W(u) - known).
  void find_residual(const Fields &known, Vectors &u, Vectors &r);
  /// Adds this rank's outflows and source to the budget of field i.
  void measure(int i, Vectors &u, double *budget);
  /// At the u of the last residual.
  void linearize(const Vectors &u);
  /// dR_i / dU_j.
  Operator<double> &derivative(int i, int j);

  /// Hands r - (inertia M - factor A) x, for the first field, to `sink(first, count, chunk)`.
  template <class Sink>
  void subtract_product(Operator<double> &a, const Vector<double> &r, Vector<double> &x,
                        const Sink &sink) {
    a.apply(homogeneous(0), x, [&](int batch, int count, Simd *chunk) {
      complete(0, batch, count, &x[space.offset(batch)], chunk, chunk);
      for (std::size_t k = 0, start = space.offset(batch), end = space.offset(count); k < end; ++k)
        chunk[k] = r[start + k] - chunk[k];
      sink(batch, count, chunk);
    });
  }
  /// product = (inertia M - factor A) x, for field i. Returns this rank's part of x . product.
  double apply(int i, Operator<double> &a, Vector<double> &x, Vector<double> &product);
  /// With the whole Jacobian.
  void apply(Vectors &x, Vectors &product);
  /// Adds `weight` dR_i / dU_j x.
  void add_coupling(int i, int j, double weight, Vector<double> &x, Vector<double> &sum);

  /// It is the same on any number of ranks, and has its ghosts.
  Vector<double> &random() {
    if (!std::exchange(has_rough, true))
      space.update_ghosts(rough = random_vector(space, 1));
    return rough;
  }

  System<double> &system;
  const Members members;
  const Space<double> &space;
  bool is_linear = true;
  /// Whether the Jacobian may change from one stage to the next.
  bool varies = false;
  /// Whether there is one field, with only diffusion and decay.
  bool is_diffusion;
  bool is_symmetric = true;

  /// The caller sets these.
  double inertia = 1;
  double factor = 1;
  std::vector<Stage<double>> stages;
  std::vector<const Mass<double> *> masses;
  /// For all fields of the system; only those that stay fixed need setting.
  Fields current;
  std::vector<const BoundaryValues<double> *> sides;

private:
  void update_ghosts(Vectors &u) const {
    for (int i = 0; i < size() && needs_all_ghosts; ++i)
      space.update_ghosts(u[i]);
  }

  /// out = inertia M x - factor chunk
  void complete(int i, int first_batch, int count, const Simd *x, const Simd *chunk, Simd *out);

  std::map<std::pair<int, int>, Operator<double>> derivatives;
  bool needs_all_ghosts = false;
  std::vector<Simd> scratch;
  Vector<double> rough;
  bool has_rough = false;
};

} // namespace plume
