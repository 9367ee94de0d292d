#include "tableau.h"

#include <plume/solve/time/butcher.h>

namespace plume::ldg_rk3 {

/// The ten stages of Ketcheson (2008), which are convex combinations of Euler steps of a sixth of
/// the step. The embedded weights are from Conde, Fekete and Shadid (2018).
Tableau ssp_rk4() {
  static const Tableau scheme = [] {
    std::vector<Tableau::Row> rows;
    for (int i = 1; i < 10; ++i) {
      Tableau::Row &row =
          rows.emplace_back(Tableau::Row{i == 5 ? fraction(3, 5) : 0., Tableau::Weights(i), {}});
      row.explicit_weights.back() = fraction(1, i == 5 ? 15 : 6);
    }
    const Quad early = fraction(3, 50);
    rows.push_back(
        {fraction(2, 5), {early, early, early, early, early, 0., 0., 0., 0., fraction(1, 10)}, {}});
    const Quad low = fraction(1, 5);
    const Quad high = fraction(3, 10);
    return Tableau(4, rows, Tableau::Row{1., {low, 0., 0., high, 0., 0., low, 0., high}, {}});
  }();
  return scheme;
}

/// The seven stages of Bogacki and Shampine (1996), with the first of their two estimates. Unlike
/// most schemes of order 5, it is stable along the imaginary axis about as far as TVD RK3.
Tableau bogacki_shampine5() {
  static const Tableau scheme = [] {
    constexpr auto q = fraction;
    const Tableau::Weights b{
        q(587, 8064),  0., q(4440339, 15491840), q(24353, 124800), q(387, 44800), q(2152, 5985),
        q(7267, 94080)};
    Tableau::Weights embedded{q(-3, 1280), 0., q(6561, 632320), q(-343, 20800), q(243, 12800),
                              q(-1, 95),   0.};
    ranges::transform(embedded, b, embedded.begin(), std::plus<>());
    return checked_tableau(
        {5,
         {lower_triangle(
              {{q(1, 6)},
               {q(2, 27), q(4, 27)},
               {q(183, 1372), q(-162, 343), q(1053, 1372)},
               {q(68, 297), q(-4, 11), q(42, 143), q(1960, 3861)},
               {q(597, 22528), q(81, 352), q(63099, 585728), q(58653, 366080), q(4617, 20480)},
               {q(174197, 959244), q(-30942, 79937), q(8152137, 19744439), q(666106, 1039181),
                q(-29421, 29068), q(482048, 414219)}}),
          b, embedded}});
  }();
  return scheme;
}

} // namespace plume::ldg_rk3
