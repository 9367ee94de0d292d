#include <plume/solve/time/butcher.h>
#include <plume/solve/time/stability_region.h>

namespace plume {
namespace {

bool is_zero(const Quad &weight) {
  return weight == 0.;
}

void check_shape(const ButcherForm::Half &half, std::size_t n, bool implicit) {
  const char *name = implicit ? "implicit" : "explicit";
  const auto check_row = [&](const Tableau::Weights &row, const std::string &what) {
    if (row.size() != n)
      throw input_error("{} of the {} half has {} entries, but there are {} stages", what, name,
                        row.size(), n);
    if (ranges::any_of(row, [](const Quad &weight) { return !std::isfinite(weight.hi); }))
      throw input_error("{} of the {} half has an entry that is not finite", what, name);
  };
  if (half.a.size() != n)
    throw input_error("the halves must have the same stages, but A has {} rows in the explicit one "
                      "and {} in the implicit one",
                      n, half.a.size());
  for (std::size_t i = 0; i < n; ++i) {
    check_row(half.a[i], fmt::format("row {} in A", i + 1));
    for (std::size_t j = implicit ? i + 1 : i; j < n; ++j)
      if (half.a[i][j] != 0.)
        throw input_error("A of the {} half must be zero {} its diagonal, but row {} has {:g} in "
                          "column {}",
                          name, implicit ? "above" : "on and above", i + 1, half.a[i][j].hi, j + 1);
    if (implicit && half.a[i][i] < 0.)
      throw input_error("A of the implicit half is negative on its diagonal, in row {}", i + 1);
  }
  check_row(half.b, "b");
  if (!half.embedded.empty())
    check_row(half.embedded, "\"embedded\"");
}

void check_shape(const ButcherForm &form) {
  // The longest schemes of order 8 in use have a third as many.
  constexpr std::size_t most_stages = 40;
  const ButcherForm::Half &implicit = form.implicit_half;
  const std::size_t n = form.explicit_half.a.size();
  if (form.order < 1 || form.order > ButcherForm::highest_order)
    throw input_error("the order must be from 1 to {}, but it is {}", ButcherForm::highest_order,
                      form.order);
  if (n == 0 || n > most_stages)
    throw input_error("A of the explicit half must have from 1 to {} rows, but it has {}",
                      most_stages, n);
  check_shape(form.explicit_half, n, false);
  if (implicit.a.empty() && implicit.b.empty() && implicit.embedded.empty())
    return;
  check_shape(implicit, n, true);
  if (implicit.embedded.empty() != form.explicit_half.embedded.empty())
    throw InputError("only one half has embedded weights. Give them to both, or to neither");
}

/// A Tableau starts from u itself. So an implicit first stage gets one before it.
Tableau unchecked_tableau(const ButcherForm &form) {
  const ButcherForm::Half &e = form.explicit_half;
  const ButcherForm::Half &m = form.implicit_half;
  const bool is_implicit = !m.a.empty();
  const std::size_t shift = is_implicit && m.a[0][0] != 0. ? 1 : 0;
  const auto row_of = [&](std::size_t stage, Tableau::Weights of_explicit,
                          Tableau::Weights of_implicit) {
    of_explicit.insert(of_explicit.begin(), shift, 0.);
    of_implicit.insert(of_implicit.begin(), shift, 0.);
    of_explicit.resize(stage + shift);
    of_implicit.resize(is_implicit ? stage + shift + 1 : 0);
    return Tableau::Row{1., of_explicit, of_implicit};
  };
  const std::size_t n = e.a.size();
  std::vector<Tableau::Row> rows;
  for (std::size_t i = 1 - shift; i < n; ++i)
    rows.push_back(row_of(i, e.a[i], is_implicit ? m.a[i] : Tableau::Weights()));
  const bool ends_at_last_stage = !rows.empty() && e.b == e.a.back() &&
                                  (!is_implicit || m.b == m.a.back()) &&
                                  (e.embedded.empty() || is_zero(e.embedded.back())) &&
                                  (m.embedded.empty() || !is_zero(m.a.back().back()));
  if (!ends_at_last_stage)
    rows.push_back(row_of(n, e.b, m.b));
  if (e.embedded.empty())
    return {form.order, rows};
  return {form.order, rows, row_of(ends_at_last_stage ? n - 1 : n, e.embedded, m.embedded)};
}

std::string message_for(const FailedCondition &failed) {
  // A wrong digit this far down is more likely a rounded one.
  constexpr double rounding = 1e-4;
  return fmt::format("the {}condition {} of order {} fails: the left side is {:.12g}{}",
                     failed.couples ? "coupling " : "", failed.text, failed.order, failed.value,
                     std::abs(failed.value - failed.expected) < rounding
                         ? ". Give at least ten digits, or fractions such as \"1/3\""
                         : "");
}

} // namespace

std::vector<Tableau::Weights> lower_triangle(std::vector<Tableau::Weights> rows) {
  rows.emplace(rows.begin());
  for (Tableau::Weights &row : rows)
    row.resize(rows.size());
  return rows;
}

Tableau checked_tableau(const ButcherForm &form) {
  check_shape(form);
  Tableau tableau = unchecked_tableau(form);
  if (const auto failed = failed_condition(tableau, form.order))
    throw InputError(message_for(*failed));
  if (!tableau.embedded)
    return tableau;
  const auto failed = failed_condition(tableau, form.order, true);
  if (!failed)
    throw input_error(
        "the embedded weights must be of a lower order than {}, or they tell no error", form.order);
  if (failed->order == 1)
    throw InputError("for the embedded weights, " + message_for(*failed));
  tableau.embedded_order = failed->order - 1;
  // Two half steps then tell the error.
  if (tableau.error_gain == blind_gain)
    tableau.embedded.reset();
  return tableau;
}

} // namespace plume
