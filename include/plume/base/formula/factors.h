#pragma once

#include <plume/base/formula/expression.h>

namespace plume {

struct FactoredTerm {
  Expression of_place;
  /// In t and u; and in the place too, where a term does not factor.
  Expression rest;
};

/// The formula as a sum of such products. Unlike separate(), it keeps the terms apart, sees through
/// conditions, and takes any formula.
std::vector<FactoredTerm> factored(const Expression &formula);

} // namespace plume
