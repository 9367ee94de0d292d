#pragma once

#include <plume/solve/time/tableau.h>

namespace plume::ldg_rk3 {

/// The paper's scheme up to order 3, and then these two.
Tableau tableau(int order);
Tableau ssp_rk4();
Tableau bogacki_shampine5();

} // namespace plume::ldg_rk3
