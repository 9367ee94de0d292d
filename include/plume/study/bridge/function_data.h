#pragma once

#include <plume/base/formula/coefficient.h>

#include <deal.II/base/function.h>
#include <deal.II/lac/vector.h>

namespace plume {

/// A dealii::Function, for formulas. Its components share each evaluation.
template <int dim>
class FunctionData {
public:
  using Arguments = std::array<const double *, Coefficient::n_arguments>;

  FunctionData(std::shared_ptr<const dealii::Function<dim>> given, bool is_steady)
      : function(std::move(given)), steady(is_steady) {}

  /// An expression for each component. `size` is that of the domain.
  static Expressions components(const std::shared_ptr<FunctionData> &data, double size) {
    Expressions arguments(Coefficient::n_arguments, 0.);
    for (int d = 0; d < dim; ++d)
      arguments[d] = coordinate(d);
    if (!data->steady)
      arguments.back() = Variable::t;
    Expressions result;
    for (unsigned c = 0; c < data->function->n_components; ++c)
      result.emplace_back(std::make_shared<Component>(data, c, size), arguments);
    return result;
  }

  /// The caller may have changed the function.
  void forget() { known_arguments.clear(); }

  /// The first exception that the function threw on this rank. Its value then counts as NaN, so
  /// that all ranks fail together.
  std::string failure;
  /// Of the run so far.
  double duration = 1;

private:
  class Component : public Coefficient {
  public:
    Component(std::shared_ptr<FunctionData> whole, unsigned number, double domain_size)
        : data(std::move(whole)), component(number), size(domain_size) {}

    void evaluate(int n, const Arguments &arguments, double *result) const override {
      std::copy_n(data->evaluate(n, arguments).data() + std::size_t(component) * n, n, result);
    }
    /// About the cube root of round-off, which suits a central difference.
    double difference_step(int argument) const override {
      return 1e-5 * (argument + 1 == n_arguments ? data->duration : size);
    }

  private:
    std::shared_ptr<FunctionData> data;
    unsigned component;
    double size;
  };

  const std::vector<double> &evaluate(int n, const Arguments &arguments) {
    std::vector<double> flat;
    for (const double *argument : arguments)
      flat.insert(flat.end(), argument, argument + n);
    if (flat == known_arguments)
      return values;
    known_arguments = std::move(flat);
    values.assign(std::size_t(n) * function->n_components, NAN);
    // deal.II keeps the time in the function, though it is no part of its value.
    auto &clock = const_cast<dealii::Function<dim> &>(*function);
    const double callers_time = clock.get_time();
    dealii::Vector<double> at_point(function->n_components);
    for (int i = 0; i < n; ++i) {
      if (!steady && arguments.back()[i] != clock.get_time())
        clock.set_time(arguments.back()[i]);
      dealii::Point<dim> x;
      for (int d = 0; d < dim; ++d)
        x[d] = arguments[d][i];
      try {
        function->vector_value(x, at_point);
        for (unsigned c = 0; c < at_point.size(); ++c)
          values[std::size_t(c) * n + i] = at_point[c];
      } catch (const std::exception &error) {
        failure = failure.empty() ? error.what() : failure;
      }
    }
    if (clock.get_time() != callers_time)
      clock.set_time(callers_time);
    return values;
  }

  std::shared_ptr<const dealii::Function<dim>> function;
  bool steady;
  std::vector<double> known_arguments;
  std::vector<double> values;
};

} // namespace plume
