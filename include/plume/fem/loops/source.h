#pragma once

#include <plume/fem/loops/form.h>

namespace plume::forms {

/// R(u) = (s(u), v)
template <class Number>
class Source : public Form<Number> {
public:
  explicit Source(const Discretization<Number> &discretization)
      : Form<Number>(discretization,
                     1 + static_cast<int>(species_in({discretization.problem.source}).size()), 1,
                     false),
        formula({discretization.problem.source}) {}

  std::vector<int> species() const override { return formula.species(); }
  void set_stage(const Stage<Number> &now) override {
    this->stage = &now;
    formula.set_time(now.time);
  }

  void cell(const CellValues<Number> &fe, const Site<Number> &site, Local<Number> &local) override {
    const std::vector<Number> u = values_of(fe, local.u[0][0]);
    std::size_t input = 0;
    const Number *const *others =
        values.collect(formula.species(), site.places[0].size(), [&](int, Number *out) {
          const std::vector<Number> found = values_of(fe, local.u[0][++input]);
          std::copy(found.begin(), found.end(), out);
        });
    const Number *s = formula.evaluate(site.places[0], u.data(), others)[0];
    const std::vector<Number> weight =
        site.pick(this->stage->weights ? &this->stage->weights->cells : nullptr, 1.);
    local.rate += test(
        fe, site, [&](unsigned q) { return weight[q] * s[q]; }, local.residual[0][0]);
  }

private:
  Formulas<Number> formula;
  SpeciesValues<Number> values;
};

} // namespace plume::forms
