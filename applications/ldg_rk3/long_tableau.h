#pragma once

#include <plume/solve/time/tableau.h>

namespace plume::ldg_rk3 {

/// Eight stages of order 4, whose stable step is 3.17 times that of TVD RK3. As in Kubatko, Yeager
/// and Ketcheson (2014), the stability polynomial is optimized for upwind DG. Its region holds the
/// convex hull of the spectra of degree 0 to 8 and of diffusion, each at its limit under TVD RK3.
/// The weights are a small solution of the order conditions for that polynomial. Only two slopes
/// are kept, and the scheme is not SSP.
inline Tableau long_tableau() {
  return Tableau(
      4,
      {{0.0, {0.1713481904023909}, {}},
       {0.7693121322569489, {0., 0.1451670858563005}, {}},
       {0.35796864227796554, {0., 0., 0.18940627410846742}, {}},
       {0.5470262016949182, {0., 0., 0., 0.17908569272746758}, {}},
       {-0.4567228541132323, {0., 0., 0., 0., 0.23137386234312557}, {}},
       {0.46112854491615624, {0., 0., 0., 0., 0., 0.2981929122622322}, {}},
       {0.5261318052166484, {0., 0.3401077843782896, 0., 0., 0., 0., 0.226587150891115}, {}},
       {0.09763228412857852, {0., 0., 0., 0., 0., 0., 0., 0.20086994945436176}, {}}},
      Tableau::Row{-1.0939100447130095, {0., -0.168055730446457, 0., 0., -0.6862952291882254}, {}},
      StabilityLimits{3.17});
}

} // namespace plume::ldg_rk3
