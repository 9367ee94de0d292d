#include <plume/solve/implicit/stage_equations.h>

namespace plume {

StageEquations::StageEquations(System<double> &all, Members solved)
    : system(all), members(std::move(solved)), space(field(0).space), is_diffusion(size() == 1),
      stages(size()), current(all.size()), sides(all.size()) {
  for (int i = 0; i < size(); ++i) {
    masses.push_back(&field(i).space.mass);
    for (const Term<double> *term : terms(i)) {
      is_linear = is_linear && term->traits.is_linear;
      is_diffusion = is_diffusion && term->traits.is_diffusive;
      is_symmetric = is_symmetric && term->traits.is_symmetric;
      varies = varies || term->traits.freezes || term->traits.is_timed;
      needs_all_ghosts =
          needs_all_ghosts || (!term->traits.inputs.empty() && !term->traits.is_local);
    }
  }
  varies = varies || !is_linear;
}

std::vector<Term<double> *> StageEquations::terms_in(int i, int j) const {
  std::vector<Term<double> *> found;
  for (Term<double> *term : terms(i))
    if (i == j || ranges::contains(term->traits.inputs, number(j)))
      found.push_back(term);
  return found;
}

Operator<double> &StageEquations::derivative(int i, int j) {
  if (const auto known = derivatives.find({i, j}); known != derivatives.end())
    return known->second;
  std::vector<Evaluator<double> *> evaluators;
  for (Term<double> *term : terms_in(i, j))
    evaluators.push_back(&term->derivative(number(j)));
  return derivatives.try_emplace({i, j}, field(i).space, evaluators).first->second;
}

Stage<double> StageEquations::stage_at(int i, const Vectors &u) {
  for (int j = 0; j < size(); ++j) {
    current[number(j)] = &u[j];
    sides[number(j)] = stages[j].boundary;
  }
  Stage<double> stage = stages[i];
  stage.budget = nullptr;
  stage.species = &current;
  stage.sides = &sides;
  stage.storage_scale = -inertia / factor;
  return stage;
}

void StageEquations::complete(int i, int first_batch, int count, const Simd *x, const Simd *chunk,
                              Simd *out) {
  const Mass<double> &mass = *masses[i];
  const int n = space.n;
  const Simd scale = splat<Simd>(factor);
  const double own_inertia = inertia_of(i);
  for (int batch = first_batch; batch < first_batch + count;
       ++batch, x += n, chunk += n, out += n) {
    const bool is_diagonal = mass.is_diagonal(batch);
    if (!is_diagonal) {
      scratch.assign(x, x + n);
      mass.apply(batch, 1, scratch.data());
    }
    const Simd weight = is_diagonal ? own_inertia * mass.volume(batch) : splat<Simd>(own_inertia);
    const Simd *weighed = is_diagonal ? x : scratch.data();
    for (int k = 0; k < n; ++k)
      out[k] = weight * weighed[k] - scale * chunk[k];
  }
}

void StageEquations::find_residual(const Fields &known, Vectors &u, Vectors &r) {
  if (r.empty())
    r.assign(size(), space.make_vector());
  update_ghosts(u);
  for (int i = 0; i < size(); ++i)
    system.residual(number(i), members[i].second | storage_part)
        .apply(stage_at(i, u), u[i], [&](int batch, int count, Simd *chunk) {
          const std::size_t start = space.offset(batch);
          Simd *out = &r[i][start];
          for (std::size_t k = 0; k < space.offset(count); ++k) {
            out[k] = (*known[i])[start + k] - u[i][start + k];
            chunk[k] = -chunk[k];
          }
          complete(i, batch, count, out, chunk, out);
        });
}

void StageEquations::measure(int i, Vectors &u, double *budget) {
  if (i == 0)
    update_ghosts(u);
  Stage<double> stage = stage_at(i, u);
  stage.budget = budget;
  if (field(i).problem.n_outflows() > 0 || !terms(i, ~unsigned{diffusion_part}).empty())
    system.residual(number(i), members[i].second & all_parts).measure(stage, u[i]);
}

void StageEquations::linearize(const Vectors &u) {
  for (int i = 0; i < size(); ++i) {
    for (Term<double> *term : terms(i))
      term->linearize(stage_at(i, u), u[i]);
    if (storage(i) != nullptr)
      storage(i)->inspect(stage_at(i, u), u[i]);
  }
}

double StageEquations::apply(int i, Operator<double> &a, Vector<double> &x,
                             Vector<double> &product) {
  double sum = 0;
  a.apply(homogeneous(i), x, [&](int batch, int count, Simd *chunk) {
    Simd *out = &product[space.offset(batch)];
    complete(i, batch, count, &x[space.offset(batch)], chunk, out);
    sum += local_dot(&x[space.offset(batch)], out, space.offset(count));
  });
  return sum;
}

void StageEquations::add_coupling(int i, int j, double weight, Vector<double> &x,
                                  Vector<double> &sum) {
  if (Operator<double> &a = derivative(i, j); !a.is_empty())
    a.apply(homogeneous(i), x, [&](int batch, int count, const Simd *chunk) {
      for (std::size_t k = 0; k < space.offset(count); ++k)
        sum[space.offset(batch) + k] += weight * chunk[k];
    });
}

void StageEquations::apply(Vectors &x, Vectors &product) {
  for (int i = 0; i < size(); ++i) {
    apply(i, derivative(i, i), x[i], product[i]);
    for (int j = 0; j < size(); ++j)
      if (j != i)
        add_coupling(i, j, -factor, x[j], product[i]);
  }
}

} // namespace plume
