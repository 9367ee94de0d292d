#include <plume/time/species_preconditioner.h>

#include <algorithm>

namespace plume {

void add_mass(const Space<double> &space, double factor, const Vector<double> &v,
              Vector<double> &sum) {
  std::vector<Simd> product(space.n);
  for (int batch = 0; batch < space.layout.n_batches && factor != 0; ++batch) {
    std::copy_n(&v[space.offset(batch)], space.n, product.begin());
    space.mass.apply(batch, 1, product.data());
    for (int i = 0; i < space.n; ++i)
      sum[space.offset(batch) + i] += factor * product[i];
  }
}

SpeciesPreconditioner::SpeciesPreconditioner(SpeciesOperator &linearized, double rate,
                                             bool is_direct)
    : whole(linearized), space(whole.species[0].space), first_rate(rate),
      stiffness(whole.coupling.stiffness(rate)) {
  for (int i = 0; i < whole.size(); ++i)
    parts.emplace_back(
        whole.species[i],
        Stage<double>{whole[i].time, nullptr, nullptr, {}, whole.coupling.weights(i)},
        [&](const Vector<double> &in, Vector<double> &out) {
          whole[i].add_transport(in, 1, out);
          whole.coupling.add_local(i, i, in, out);
        },
        is_direct);
}

/// GMRES measures the preconditioned residual, which a far stiffer preconditioner would hide.
bool SpeciesPreconditioner::fits() {
  constexpr double most_drift = 20;
  if (whole.coupling.is_empty())
    return true;
  const std::vector<Simd> now = whole.coupling.stiffness(first_rate);
  bool has_drifted = false;
  for (std::size_t k = 0; k < now.size(); ++k)
    has_drifted = has_drifted || any_lane(now[k] > most_drift * stiffness[k] ||
                                          stiffness[k] > most_drift * now[k]);
  return !space.mesh.comm.any(has_drifted);
}

StageWeights SpeciesPreconditioner::weights_of(int species) const {
  return {whole.species[species].space.mass,
          std::vector<Simd>(space.layout.n_batches, splat<Simd>(inertia)), 1};
}

void SpeciesPreconditioner::add_cross_blocks(SparseRows &rows) {
  const std::vector<int> numbers = global_numbers(space);
  const int n = space.n;
  for (int mode = 0; mode < n; ++mode) {
    Vector<double> probe = space.make_vector();
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      probe[space.offset(batch) + mode] = splat<Simd>(1);
    for (int pair = 0; pair < whole.size() * whole.size(); ++pair) {
      const int i = pair / whole.size();
      const int j = pair % whole.size();
      if (i == j)
        continue;
      rest.assign(probe.size(), Simd{});
      whole.coupling.add_local(i, j, probe, rest);
      for (int k = 0; k < space.mesh.n_owned * n; ++k)
        if (const double entry = space.coefficient(rest, k / n, k % n); entry != 0)
          rows[(std::size_t(space.layout.slot(k / n)) * whole.size() + i) * n + k % n].emplace_back(
              (numbers[k / n] * whole.size() + j) * n + mode, -entry);
    }
  }
}

void SpeciesPreconditioner::factorize(double rate) {
  inertia = rate;
  factors.reset();
  if (parts.size() == 1 || !parts[0].is_direct()) {
    for (int i = 0; i < whole.size(); ++i)
      parts[i].factorize(weights_of(i));
    return;
  }
  const int n = space.n;
  SparseRows rows(std::size_t(space.mesh.n_owned) * whole.size() * n);
  for (int i = 0; i < whole.size(); ++i) {
    const auto among_all = [&](int index) {
      return (index / n * whole.size() + i) * n + index % n;
    };
    const SparseRows own = parts[i].system_rows(weights_of(i));
    for (int r = 0; r < static_cast<int>(own.size()); ++r)
      for (const auto &[column, value] : own[r])
        rows[among_all(r)].emplace_back(among_all(column), value);
  }
  add_cross_blocks(rows);
  factors.emplace(space.mesh.comm, rows);
}

void SpeciesPreconditioner::apply_directly(const Vectors &r, Vectors &x) {
  std::vector<double> values(space.mesh.n_owned * r.size() * space.n);
  const auto at = [&](int cell, std::size_t i) {
    return &values[(space.layout.slot(cell) * r.size() + i) * space.n];
  };
  for (std::size_t i = 0; i < r.size(); ++i)
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      space.read(r[i], cell, at(cell, i));
  factors->solve(values.data());
  for (std::size_t i = 0; i < r.size(); ++i)
    for (int cell = 0; cell < space.mesh.n_owned; ++cell)
      space.write(x[i], cell, at(cell, i));
}

void SpeciesPreconditioner::apply(const Vectors &r, Vectors &x) {
  if (factors)
    return apply_directly(r, x);
  for (int i = 0; i < whole.size(); ++i) {
    if (i > 0)
      rest = r[i];
    for (int j = 0; j < i; ++j)
      whole.coupling.add_local(i, j, x[j], rest);
    const auto system = [&](Vector<double> &in, Vector<double> &out) {
      space.update_ghosts(in);
      whole[i].apply_derivative(in, {}, out);
      whole.coupling.add_local(i, i, in, out);
      combine(space, 0, out, -1, out);
      add_mass(whole.species[i].space, inertia, in, out);
    };
    parts[i].apply(system, i > 0 ? rest : r[i], x[i]);
  }
}

} // namespace plume
