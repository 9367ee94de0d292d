#pragma once

#include <plume/solve/time/tableau.h>

namespace plume::ldg_imex {

/// The paper's schemes of orders 1 to 3.
Tableau tableau(int order);

} // namespace plume::ldg_imex
