#pragma once

#include <plume/io/data/csv.h>
#include <plume/io/data/data_set.h>

/// The numbers in a table's column.
namespace plume {

/// Such as -9999, 999.9, the -7999 of loggers, or the largest floats.
bool looks_like_code(double value);

/// Whether the field stands for no value: it is empty, NaN, #N/A, or a code of the options.
bool is_gap(const std::string &field, const TableOptions &options);

/// NaN at each gap.
std::vector<double> read_numbers(const CsvTable &table, int column, const TableOptions &options,
                                 Remarks &remarks);

/// Also refuses gaps that the options do not fill, and codes such as -9999 that they do not name.
std::vector<double> read_values(const CsvTable &table, int column, const TableOptions &options,
                                Remarks &remarks);

/// Names the option that lets the gap pass.
[[noreturn]] void refuse_gap(const CsvTable &table, std::size_t row, int column);

} // namespace plume
