#pragma once

#include <plume/fem/form.h>

namespace plume {

/// (f, v), for a formula f.
class CellFormula : public IntegrandOf<CellFormula> {
public:
  CellFormula(const Equation &equation, const Expression &formula)
      : IntegrandOf(equation), f(read(formula)) {}

  template <class T>
  void cell(const At<T> &at) const {
    at.submit_value(at(f));
  }

private:
  const Input f;
};

} // namespace plume
