#pragma once

#include <support/problem_space.h>

namespace plume::benchmark {

using Assignments = std::vector<std::string>;
using Work = std::function<void()>;

Assignments operator+(Assignments first, const Assignments &second);

/// A periodic box of 2 pi a side with the velocity (1, 1, 1) and a smooth initial value.
Assignments periodic_box(int dim, const std::string &element, int degree, int cells);

Parameters parameters_of(const Assignments &assignments, const std::string &file = {});
Results run(Application application, const Parameters &parameters, MPI_Comm comm = MPI_COMM_WORLD);

using Discretized = plume::Discretized<double>;

double median(std::vector<double> figures);
/// The median of each contender's figures. They take turns, so that a busy moment hits all alike.
std::vector<double> medians(const std::vector<std::function<double()>> &contenders, int n_turns);
/// The same for the seconds that one call takes.
std::vector<double> median_seconds(const std::vector<Work> &contenders, int n_turns = 9);

/// Starts a Markdown table.
void heading(const std::string &title, const std::vector<std::string> &columns);
void row(const std::vector<std::string> &cells);
/// Three significant digits.
std::string figure(double value);

void kernel_speeds();
void steps();
void imex_runs();
void engines();
void rotating_hill();
void orders();
void sizes();
void ranks();
void steady();
void derivatives();
void many_things();

/// Prints the results of one run, with its peak memory and its messages, for sizes() and ranks().
void report_run(Application application, const Assignments &keys, bool apart);

} // namespace plume::benchmark
