#pragma once

#include <plume/solve/time/tableau.h>

namespace plume::ldg_imex {

/// The paper's schemes of orders 1 to 3, and then these two.
Tableau tableau(int order);
Tableau ark4();
Tableau ark5();

} // namespace plume::ldg_imex
