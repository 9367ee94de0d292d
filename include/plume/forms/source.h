#pragma once

#include <plume/forms/form.h>

namespace plume::forms {

/// R(u) = (s(u), v)
template <class Loop, class Number = typename Loop::Number>
class Source : public Form<Loop> {
public:
  explicit Source(const Discretization<Number> &discretization)
      : Form<Loop>(discretization, 1, 1, false), formula({discretization.problem.source}) {}

  void set_stage(const Stage<Number> &now) override { formula.set_time(now.time); }

  void cell(const typename Loop::CellValues &fe, const Site<Number> &site,
            Local<Number> &local) override {
    const std::vector<Number> u = values_of(fe, local.u[0][0]);
    const Number *s = formula.evaluate(site.places[0], u.data())[0];
    local.rate += test(
        fe, [&](unsigned q) { return s[q]; }, local.residual[0][0]);
  }

private:
  Formulas<Number> formula;
};

} // namespace plume::forms
