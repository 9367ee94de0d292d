#include <plume/solve/implicit/least_squares.h>

#include <gsl/gsl_errno.h>
#include <gsl/gsl_multifit_nlinear.h>

#include <cmath>
#include <exception>
#include <memory>

#include <algorithm>

namespace plume {
namespace {

using Values = LeastSquares::Values;

/// A free variable p for an unknown x. In y = log x, or y = x / |start|, a bound is a mirror: p
/// moves y back and forth, so the method needs to know nothing of it.
class BoundedVariable {
public:
  BoundedVariable(double start, const Interval &bounds)
      : is_positive(start > 0 && !(bounds.low < 0 && std::isfinite(bounds.low))),
        unit(start != 0           ? std::abs(start)
             : bounds.is_finite() ? bounds.width()
                                  : 1),
        range{is_positive && bounds.low <= 0 ? -HUGE_VAL : scaled(bounds.low),
              scaled(bounds.high)} {
    // On a bound itself, nothing would move.
    const double margin = std::min(1e-2, range.width() / 100);
    const double y = std::clamp(scaled(start), range.low + margin, range.high - margin);
    first = range.is_finite()           ? std::asin(2 * (y - range.middle()) / range.width())
            : std::isfinite(range.low)  ? std::sqrt(std::pow(y - range.low + 1, 2) - 1)
            : std::isfinite(range.high) ? std::sqrt(std::pow(range.high - y + 1, 2) - 1)
                                        : y;
  }
  double operator()(double p) const {
    const double y = range.is_finite()           ? range.middle() + range.width() / 2 * std::sin(p)
                     : std::isfinite(range.low)  ? range.low - 1 + std::hypot(p, 1)
                     : std::isfinite(range.high) ? range.high + 1 - std::hypot(p, 1)
                                                 : p;
    return unit * (is_positive ? std::exp(y) : y);
  }
  double slope(double p) const { return ((*this)(p + 1e-6) - (*this)(p - 1e-6)) / 2e-6; }

  double first = 0;

private:
  double scaled(double x) const { return is_positive ? std::log(x / unit) : x / unit; }

  bool is_positive;
  double unit;
  Interval range;
};

struct Context {
  Values unknowns(const gsl_vector *p) const {
    Values x;
    for (const BoundedVariable &variable : variables)
      x.push_back(variable(gsl_vector_get(p, x.size())));
    return x;
  }
  /// No exception may pass through the library.
  template <class Work>
  static int guarded(void *self, const Work &work) {
    auto &context = *static_cast<Context *>(self);
    try {
      if (!context.error)
        work(context);
    } catch (...) {
      context.error = std::current_exception();
    }
    return context.error ? GSL_EBADFUNC : GSL_SUCCESS;
  }

  const LeastSquares &problem;
  std::vector<BoundedVariable> variables{};
  /// Where the Jacobian was last taken.
  Values accepted{};
  /// Whether the method has proposed a step that is lost in the model's own error.
  bool has_settled = false;

  std::exception_ptr error{};
};

int misfits_at(const gsl_vector *p, void *self, gsl_vector *f) {
  return Context::guarded(self, [&](Context &context) {
    // A step by more than this factor is refused unseen, as the model may be very slow there.
    constexpr double most_factor = 30;
    const Values x = context.unknowns(p);
    bool is_far = false;
    bool is_near = !context.accepted.empty();
    for (std::size_t j = 0; j < context.accepted.size(); ++j) {
      const double ratio = x[j] / context.accepted[j];
      is_far = is_far || (ratio > 0 && std::abs(std::log(ratio)) > std::log(most_factor));
      is_near = is_near && std::abs(ratio - 1) < 2e-5;
    }
    context.has_settled = is_near;
    const Values misfits = is_far || is_near ? Values() : context.problem.misfits(x);
    for (std::size_t k = 0; k < f->size; ++k)
      gsl_vector_set(f, k, misfits.empty() ? 1e50 : misfits[k]);
  });
}

int jacobian_at(const gsl_vector *p, void *self, gsl_matrix *jacobian) {
  return Context::guarded(self, [&](Context &context) {
    context.accepted = context.unknowns(p);
    const Matrix<double> by_x = context.problem.jacobian();
    for (int k = 0; k < by_x.rows; ++k)
      for (int j = 0; j < by_x.columns; ++j)
        gsl_matrix_set(jacobian, k, j,
                       by_x(k, j) * context.variables[j].slope(gsl_vector_get(p, j)));
  });
}

} // namespace

bool LeastSquares::minimize(Values &x, int n_misfits) const {
  constexpr int most_iterations = 60;
  Context context{*this};
  Values p;
  for (std::size_t j = 0; j < x.size(); ++j)
    p.push_back(context.variables.emplace_back(x[j], bounds[j]).first);
  gsl_multifit_nlinear_fdf model{
      misfits_at, jacobian_at, nullptr, static_cast<std::size_t>(n_misfits), x.size(), &context,
      0,          0,           0};
  gsl_multifit_nlinear_parameters options = gsl_multifit_nlinear_default_parameters();
  options.scale = gsl_multifit_nlinear_scale_levenberg;
  options.solver = gsl_multifit_nlinear_solver_svd;
  gsl_error_handler_t *const handler = gsl_set_error_handler_off();
  const std::unique_ptr<gsl_multifit_nlinear_workspace, void (*)(gsl_multifit_nlinear_workspace *)>
      work(gsl_multifit_nlinear_alloc(gsl_multifit_nlinear_trust, &options, model.n, model.p),
           gsl_multifit_nlinear_free);
  const gsl_vector_view start = gsl_vector_view_array(p.data(), p.size());
  int status = gsl_multifit_nlinear_init(&start.vector, &model, work.get());
  for (int i = 0; i < most_iterations && status == GSL_SUCCESS && !context.has_settled; ++i)
    status = gsl_multifit_nlinear_iterate(work.get());
  gsl_set_error_handler(handler);
  if (context.error)
    std::rethrow_exception(context.error);
  x = context.accepted;
  return context.has_settled || status == GSL_ENOPROG;
}

} // namespace plume
