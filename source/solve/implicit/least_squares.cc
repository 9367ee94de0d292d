#include <plume/solve/implicit/least_squares.h>

#include <gsl/gsl_errno.h>
#include <gsl/gsl_multifit_nlinear.h>

#include <exception>

namespace plume {
namespace {

using Values = LeastSquares::Values;

double square_of(const Values &v) {
  return std::inner_product(v.begin(), v.end(), v.begin(), 0.);
}
double length_of(const Values &v) {
  return std::sqrt(square_of(v));
}

/// The library's variables are the unknowns' changes since the start.
struct Search {
  /// No exception may pass through the library.
  template <class Work>
  static int guarded(void *self, const Work &work) {
    auto &search = *static_cast<Search *>(self);
    try {
      if (!search.error)
        work(search);
    } catch (...) {
      search.error = std::current_exception();
    }
    return search.error ? GSL_EBADFUNC : GSL_SUCCESS;
  }

  /// Many a model has no meaning below 0. So if a step across 0 does no good, the unknown shrinks
  /// by a factor instead. Returns whether there are misfits.
  bool try_at(Values wanted) {
    constexpr double most_factor = 30;
    Values nearer = x;
    bool crosses = false;
    for (std::size_t j = 0; j < x.size(); ++j) {
      wanted[j] = std::clamp(wanted[j], problem.bounds[j].low, problem.bounds[j].high);
      const bool flips = x[j] != 0 && wanted[j] / x[j] <= 0;
      nearer[j] =
          flips ? x[j] * std::max(std::exp(wanted[j] / x[j] - 1), 1 / most_factor) : wanted[j];
      crosses = crosses || flips;
    }
    next_misfits = problem.misfits(next = wanted);
    if (crosses && (next_misfits.empty() || length_of(next_misfits) > length_of(misfits)))
      next_misfits = problem.misfits(next = nearer);
    return !next_misfits.empty();
  }

  /// It also finds the Gauss-Newton step. An unknown that the misfits press against its bound
  /// stays.
  void accept() {
    constexpr double least_share = 1e-7;
    x = next;
    misfits = next_misfits;
    jacobian = problem.jacobian(x);
    Matrix<double> right(jacobian.rows, 1);
    right.entries = misfits;
    slopes = (transposed(jacobian) * right).entries;
    Matrix<double> scaled = jacobian;
    lengths = normalize_columns(scaled);
    for (std::size_t k = 0; k < scaled.entries.size(); ++k)
      if (const std::size_t j = k % x.size();
          x[j] == (slopes[j] > 0 ? problem.bounds[j].low : problem.bounds[j].high))
        jacobian.entries[k] = scaled.entries[k] = 0;
    const Matrix<double> step = pseudo_inverse(scaled, least_share) * right;
    gain = length_of((scaled * step).entries);
    target = x;
    for (std::size_t j = 0; j < x.size(); ++j)
      target[j] -= lengths[j] > 0 ? step.entries[j] / lengths[j] : 0;
  }

  /// A derivative that is only round-off asks for a huge step, which holds the other unknowns back.
  /// So this starts again, and moves alone each unknown that gains half of what it promises.
  void move_each_alone() {
    const Values reached = x;
    const double misfit = length_of(misfits);
    next_misfits = problem.misfits(next = start);
    accept();
    for (std::size_t j = 0; j < x.size(); ++j) {
      Values wanted = x;
      wanted[j] -= slopes[j] / lengths[j] / lengths[j];
      if (promise(j) > 0 && try_at(wanted) &&
          square_of(next_misfits) < square_of(misfits) - promise(j) / 2)
        accept();
    }
    if (length_of(misfits) > misfit && !(next_misfits = problem.misfits(next = reached)).empty())
      accept();
  }
  /// What that unknown alone could take from the sum of squares.
  double promise(std::size_t j) const {
    return lengths[j] > 0 ? std::pow(slopes[j] / lengths[j], 2) : 0;
  }

  const LeastSquares &problem;
  const Values start;
  Values x = start;
  Values misfits{};
  Matrix<double> jacobian{};
  /// Of each column: its product with the misfits, and its length.
  Values slopes{};
  Values lengths{};
  /// Where the Gauss-Newton step leads, and how far it moves the misfits.
  Values target{};
  double gain = 0;
  Values next{};
  Values next_misfits{};
  std::exception_ptr error{};
};

int misfits_at(const gsl_vector *change, void *self, gsl_vector *f) {
  return Search::guarded(self, [&](Search &search) {
    Values wanted = search.start;
    for (std::size_t j = 0; j < wanted.size(); ++j)
      wanted[j] += gsl_vector_get(change, j);
    const bool exists = search.try_at(wanted);
    for (std::size_t k = 0; k < f->size; ++k)
      gsl_vector_set(f, k, exists ? search.next_misfits[k] : 1e100);
  });
}

int jacobian_at(const gsl_vector * /*change*/, void *self, gsl_matrix *jacobian) {
  return Search::guarded(self, [&](Search &search) {
    search.accept();
    const gsl_matrix_view own =
        gsl_matrix_view_array(search.jacobian.entries.data(), jacobian->size1, jacobian->size2);
    gsl_matrix_memcpy(jacobian, &own.matrix);
  });
}

} // namespace

Values normalize_columns(Matrix<double> &matrix) {
  Values lengths(matrix.columns);
  for (std::size_t k = 0; k < matrix.entries.size(); ++k)
    lengths[k % lengths.size()] = std::hypot(lengths[k % lengths.size()], matrix.entries[k]);
  for (std::size_t k = 0; k < matrix.entries.size(); ++k)
    matrix.entries[k] /= std::max(lengths[k % lengths.size()], 1e-300);
  return lengths;
}

bool LeastSquares::minimize(Values &x, int n_misfits) {
  constexpr int most_iterations = 80;
  Search search{*this, x};
  gsl_multifit_nlinear_fdf model{
      misfits_at, jacobian_at, nullptr, static_cast<std::size_t>(n_misfits), x.size(), &search,
      0,          0,           0};
  gsl_multifit_nlinear_parameters options = gsl_multifit_nlinear_default_parameters();
  options.scale = gsl_multifit_nlinear_scale_more;
  gsl_error_handler_t *const handler = gsl_set_error_handler_off();
  const std::unique_ptr<gsl_multifit_nlinear_workspace, void (*)(gsl_multifit_nlinear_workspace *)>
      work(gsl_multifit_nlinear_alloc(gsl_multifit_nlinear_trust, &options, model.n, model.p),
           gsl_multifit_nlinear_free);
  Values none(x.size());
  const gsl_vector_view first = gsl_vector_view_array(none.data(), none.size());
  // Whether the next step is within the model's noise, or this share of a standard error.
  const auto is_near = [&](double share) {
    return search.gain <=
           std::max(share * length_of(search.misfits) / std::sqrt(n_misfits), noise * spread);
  };
  int status = gsl_multifit_nlinear_init(&first.vector, &model, work.get());
  for (int i = 0; i < most_iterations && status == GSL_SUCCESS && !is_near(0.05); ++i) {
    // A first iteration has stalled if it gains less than one unknown alone would.
    double hoped = HUGE_VAL;
    for (std::size_t j = 0; j < x.size() && i == 0 && x.size() > 1; ++j)
      hoped = std::min(hoped, square_of(search.misfits) - 0.9 * search.promise(j));
    status = gsl_multifit_nlinear_iterate(work.get());
    if (square_of(search.misfits) > hoped) {
      Search::guarded(&search, std::mem_fn(&Search::move_each_alone));
      std::transform(search.x.begin(), search.x.end(), x.begin(), none.begin(), std::minus<>());
      status = gsl_multifit_nlinear_init(&first.vector, &model, work.get());
    }
    for (std::size_t j = 0; j < x.size(); ++j)
      gsl_vector_set(work->x, j, search.x[j] - search.start[j]);
  }
  gsl_set_error_handler(handler);
  if (search.error)
    std::rethrow_exception(search.error);
  const bool has_settled = is_near(0.3);
  // The misfits then change by less than their noise, so plain steps go on while they shrink.
  for (double last = HUGE_VAL;
       has_settled && search.gain < 0.7 * last && search.gain > 1e-7 * spread &&
       search.try_at(search.target) &&
       length_of(search.next_misfits) <= length_of(search.misfits) + noise * spread;
       search.accept())
    last = search.gain;
  x = search.x;
  return has_settled;
}

} // namespace plume
