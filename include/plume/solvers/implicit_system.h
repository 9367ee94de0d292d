#pragma once

#include <plume/operators/operator.h>
#include <plume/space/algebra.h>

#include <algorithm>

namespace plume {

/// Those of a system inertia M - factor A, with an inertia for each batch.
struct StageWeights {
  const Mass<double> &mass;
  std::vector<Simd> inertias;
  double factor;
};

/// The matrix M - factor R' of an implicit stage.
struct ImplicitSystem {
  /// Hands the product with x to `sink(first, count, chunk)`.
  template <class Sink>
  void apply(Vector<double> &x, const Sink &sink) const {
    const Stage<double> homogeneous{stage.time, nullptr, nullptr, {}, stage.weights};
    diffusion.apply(homogeneous, x, [&](int first, int count, Simd *chunk) {
      complete(first, count, &x[space.offset(first)], chunk, chunk);
      sink(first, count, chunk);
    });
  }

  /// Returns this rank's part of x . product.
  double apply(Vector<double> &x, Vector<double> &product) const {
    double sum = 0;
    diffusion.apply({stage.time, nullptr, nullptr, {}, stage.weights}, x,
                    [&](int first, int count, Simd *chunk) {
                      Simd *out = &product[space.offset(first)];
                      complete(first, count, &x[space.offset(first)], chunk, out);
                      sum += local_dot(&x[space.offset(first)], out, space.offset(count));
                    });
    return sum;
  }

  /// out = M x - factor chunk
  void complete(int first, int count, const Simd *x, const Simd *chunk, Simd *out) const {
    const int n = space.n;
    const Simd scale = splat<Simd>(factor);
    for (int batch = first; batch < first + count; ++batch, x += n, chunk += n, out += n)
      if (mass.is_diagonal(batch)) {
        const Simd volume = mass.volume(batch);
        for (int i = 0; i < n; ++i)
          out[i] = volume * x[i] - scale * chunk[i];
      } else {
        scratch.assign(x, x + n);
        mass.apply(batch, 1, scratch.data());
        for (int i = 0; i < n; ++i)
          out[i] = scratch[i] - scale * chunk[i];
      }
  }

  /// What an implicit source multiplies the mass by, on average over each cell.
  Simd inertia(int batch) const {
    return decays != nullptr && !decays->empty() ? 1. + factor * (*decays)[batch] : splat<Simd>(1);
  }

  StageWeights weights() const {
    StageWeights result{mass, {}, factor};
    for (int batch = 0; batch < space.layout.n_batches; ++batch)
      result.inertias.push_back(inertia(batch));
    return result;
  }

  const Space<double> &space;
  const Mass<double> &mass;
  Operator<double> &diffusion;
  const Stage<double> &stage;
  double factor;
  /// See LinearizedSource::mean_decays().
  const std::vector<Simd> *decays = nullptr;
  mutable std::vector<Simd> scratch{};
};

} // namespace plume
