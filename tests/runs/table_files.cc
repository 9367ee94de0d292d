#include <support/support.h>

#include <plume/base/formula/program.h>
#include <plume/base/text.h>
#include <plume/errors.h>
#include <plume/io/data/data_set.h>
#include <plume/io/output/file.h>

#include <fmt/format.h>

#include <random>

/// Tables as other programs save them.
namespace plume::test {
namespace {

using Texts = std::vector<std::string>;

DataSet read_load(const std::string &text, const Texts &options = {}) {
  DataRequest request{saved(text), "load", {}, 1, 1};
  for (const std::string &piece : options)
    if (!request.options.read(piece))
      request.wanted.push_back(piece);
  return read_data(request);
}

std::string refusal_of(const std::string &text, const Texts &options = {}) {
  try {
    read_load(text, options);
  } catch (const InputError &error) {
    return error.what();
  }
  return "accepted";
}

/// One series in a spelling that the seed picks. Its rows are 13 hours apart from 28 February 2024.
class Spelling {
public:
  explicit Spelling(unsigned seed) : random(seed) {
    separator = pick({",", ";", "\t", "|", " "});
    has_comma = separator != "," && chance(0.4);
    groups = separator != "," && separator != " " && chance(0.5);
    time_form = static_cast<int>(random() % 10);
    has_index = chance(0.3);
    has_flag = chance(0.3);
    quotes = chance(0.2);
    end = pick({"\n", "\r\n", "\r"});
  }

  std::string text(const std::vector<double> &values) {
    std::string all =
        pick({"", "# Station 12, north bank" + end + "#" + end, "Gauge export" + end});
    const Texts time_headings{"t", "Time", "datetime", "Date/Time", "MESS_DATUM", "timestamp"};
    all += line({"index"}, time_form == 9 ? Texts{"Date", "Time"} : Texts{pick(time_headings)},
                pick({"load", "LOAD", "Load (kg/s)", "load [kg/s]"}), "flag");
    if (chance(0.3) && separator != " ")
      all += line({""}, Texts(time_form == 9 ? 2 : 1, "-"), "kg/s", "");
    for (std::size_t r = 0; r < values.size(); ++r) {
      all += line({std::to_string(r)}, time_of(13 * static_cast<int>(r)), number(values[r]), "ok");
      all += chance(0.1) ? pick({"", "# checked"}) + end : "";
    }
    if (!chance(0.2))
      return pick({"", "\xef\xbb\xbf"}) + all;
    std::string wide = "\xff\xfe";
    for (const char c : all)
      wide += {c, '\0'};
    return wide;
  }

private:
  bool chance(double share) { return static_cast<double>(random() % 1000) < 1000 * share; }
  std::string pick(const Texts &choices) { return choices[random() % choices.size()]; }

  std::string line(Texts fields, const Texts &time, const std::string &value, const char *flag) {
    fields.resize(has_index ? 1 : 0);
    fields.insert(fields.end(), time.begin(), time.end());
    fields.push_back(value);
    if (has_flag)
      fields.emplace_back(flag);
    for (std::string &field : fields)
      field = quotes ? fmt::format("\"{}\"", field) : field;
    return joined(fields, separator) + end;
  }

  std::string number(double value) const {
    std::string digits = fmt::format("{:.2f}", value);
    if (groups && value >= 1000)
      digits.insert(digits.size() - 6, "_");
    return has_comma ? replaced(replaced(digits, ".", ","), "_", ".") : replaced(digits, "_", ",");
  }

  Texts time_of(int hours) const {
    const int hour = hours % 24;
    const int month = hours < 48 ? 2 : 3;
    const int day = hours < 48 ? 28 + hours / 24 : hours / 24 - 1;
    const Texts forms{std::to_string(3600 * hours),
                      fmt::format("2024-{:02}-{:02} {:02}:00", month, day, hour),
                      fmt::format("2024-{:02}-{:02}T{:02}:00:00.000+01:00", month, day, hour),
                      fmt::format("2024/{}/{} {}:00:00 UTC", month, day, hour),
                      fmt::format("{}/{}/2024 {}:00 {}", month, day, (hour + 11) % 12 + 1,
                                  hour < 12 ? "AM" : "PM"),
                      fmt::format("{:02}/{:02}/2024 {:02}:00", day, month, hour),
                      fmt::format("{:02}.{:02}.24 {:02}:00", day, month, hour),
                      fmt::format("2024{:02}{:02}{:02}", month, day, hour),
                      fmt::format("{}-{}-2024 {:02}:00", day, month == 2 ? "Feb" : "MAR", hour)};
    if (time_form == 9)
      return {fmt::format("2024-{:02}-{:02}", month, day), fmt::format("{:02}:00", hour)};
    return {forms[time_form]};
  }

  std::mt19937 random;
  std::string separator;
  std::string end;
  int time_form;
  bool has_comma, groups, has_index, has_flag, quotes;
};

TEST(TableFiles, GiveOneResultInEverySpelling) {
  const std::vector<double> values{950.25, 1250.5, 2000, 0.75, 12345.5, 7};
  for (unsigned seed = 0; seed < 600; ++seed) {
    const std::string text = Spelling(seed).text(values);
    ASSERT_EQ(refusal_of(text), "accepted") << seed << '\n' << text;
    const DataSet data = read_load(text);
    ASSERT_EQ(joined(data.remarks.warnings), "") << seed << '\n' << text;
    for (std::size_t r = 0; r < values.size(); ++r)
      ASSERT_EQ(value_at(data.components[0], 13 * 3600. * double(r)), values[r]) << seed << text;
  }
}

TEST(TableFiles, AsServicesPublishThem) {
  // In each, the load is 2 and 4 at the first two times, which are an hour apart.
  for (const auto &[text, options] : std::vector<std::pair<std::string, Texts>>{
           {"# USGS\n#\nagency_cd\tsite_no\tdatetime\ttz_cd\t1_00060\t1_00060_cd\n"
            "5s\t15s\t20d\t6s\t14n\t10s\nUSGS\t01646500\t2024-11-03 01:30\tEDT\t2\tP\n"
            "USGS\t01646500\t2024-11-03 01:30\tEST\t4\tP\n",
            {"1_00060"}},
           {"STATIONS_ID;MESS_DATUM;QN_9;TT_TU;eor\n  44;2024013123;  3;  2.0;eor\n"
            "  44;2024020100;  3;  4.0;eor\n",
            {"TT_TU"}},
           {"#YY  MM DD hh mm WSPD\n#yr  mo dy hr mn m/s\n2024 01 31 23 50 2.0\n"
            "2024 02 01 00 50 4.0\n",
            {"WSPD"}},
           {"\"TOA5\",\"site\",\"CR1000\"\n\"TIMESTAMP\",\"RECORD\",\"load\"\n\"TS\",\"RN\","
            "\"kg\"\n"
            "\"\",\"\",\"Avg\"\n\"2024-01-01 00:00:00\",0,2\n\"2024-01-01 01:00:00\",1,4\n",
            {}},
           {",seconds,load\n0,0,2\n1,3600,4\n", {}},
           {"\"t\",\"load\"\n\"1\",0,2\n\"2\",3600,4\n", {}},
           {"\"Time\n(s)\",\"Load\n(kg/s)\"\n0,2\n3600,4\nTotal,6\n", {}},
           {"T,seconds,load\n20,0,2\n18,3600,4\n", {}},
           {"t,load (well 1),load (well 2)\n0,1,2\n3600,1,4\n", {"load (well 2)"}},
           {"when,load\n01/02/2024 23:00,2\n02/02/2024 00:00,4\n", {"dates = %d/%m/%Y %H:%M"}},
           {"a,b,load\n2024 060,2330,2\n2024 061,0030,4\n", {"time = a + b", "dates = %Y %j %H%M"}},
           {"t,load\n0,2\n1800,-9999\n2700,NaN\n3600,4\n", {"missing = -9999", "gaps = linear"}},
           {"t\tload\n0\t2,000\n3600\t4,000\n", {"decimal = comma"}}}) {
    ASSERT_EQ(refusal_of(text, options), "accepted") << text;
    const Expression load = read_load(text, options).components[0];
    EXPECT_EQ(value_at(load, 0.), 2) << text;
    EXPECT_EQ(value_at(load, 1800.), 3) << text;
  }
}

TEST(TableFiles, JoinEachClockToItsDay) {
  // In each, the load is 2 and 4 at the first two times, which are 90 minutes apart.
  for (const auto &[text, options] : std::vector<std::pair<std::string, Texts>>{
           {"date,hour,load\n20240301,23,2\n20240302,0.5,4\n", {}},
           {"Datum;Stunde;load\n01.03.2024;22,5;2\n01.03.2024;24;4\n", {}},
           {"date,hour,minute,load\n2024-03-01,1,45,2\n2024-03-01,3,15,4\n", {}},
           {"date,time,load\n20240301,2330,2\n20240302,100,4\n", {}},
           {"date,time,load\n2024-03-01,000000,2\n2024-03-01,013000,4\n", {}},
           {"date,time,load\n2024-03-01,30,2\n2024-03-01,200,4\n", {"time = date + time"}},
           {"year,month,day,time,load\n2024,2,29,23:00,2\n2024,3,1,00:30,4\n", {}},
           {"year,month,day,hour,load\n2024,2,29,2330,2\n2024,3,1,100,4\n", {}},
           {"date,hour,load\n01/02/2024,23.5,2\n02/02/2024,1,4\n", {"dates = %d/%m/%Y"}},
           {"date,time,load\n2024-03-01,23.45,2\n2024-03-02,1.15,4\n", {"dates = %Y-%m-%d %H.%M"}},
           {"date,hour,zone,load\n2024-10-27,2.5,CEST,2\n2024-10-27,3,CET,4\n", {}},
           {"date,load\n30 Sept 2024 11:00 PM,2\n\"Oct. 1, 2024 0:30\",4\n", {}},
           {"date,hour,load\n2024-03-01T01,1,2\n2024-03-01T0230,2,4\n", {}},
           {"date,hour,load\n20240301,1,2\n20240301,999,7\n20240301,2.5,4\n",
            {"missing = 999", "gaps = hold"}},
           {"time,load\n00:00.0,2\n90:00,4\n", {}},
           {"t,load\n\xef\xbc\x90,2\n5400,4\n", {}},
           {"#when load a b\n#t sec sec sec\n0 2 1 1\n5400 4 1 1\n", {"time = when"}}}) {
    ASSERT_EQ(refusal_of(text, options), "accepted") << text;
    const DataSet data = read_load(text, options);
    EXPECT_EQ(value_at(data.components[0], 2700.), 3) << text;
    EXPECT_EQ(joined(data.remarks.warnings), "") << text;
  }
}

TEST(TableFiles, NothingIsDroppedInSilence) {
  for (const auto &[text, cause] : std::vector<std::pair<std::string, std::string>>{
           {"date,time,load\n2024-03-01,1000,2\n2024-03-01,1030,4\n", "column date has dates"},
           {"t,clock,load\n0,10:00,2\n1,11:00,4\n", "column clock has hours"},
           {"day,hour,load\n1,6,2\n2,18,4\n", "column hour has hours"},
           {"year,doy,load\n2023,6,2\n2024,18,4\n", "column doy has dates"},
           {"date,time_utc,load\n2024-03-01,6,2\n2024-03-02,18,4\n", "column time_utc"},
           {"date,hour,load\n2024-03-01,1.00,2\n2024-03-01,1.30,4\n", "hh.mm"},
           {"date,time,load\n45461,0000,2\n45461,0030,4\n", "column date has dates"},
           {"date,load\n202412,2\n202501,4\n", "dates = %Y%m"},
           {"t,load\n20240229.0,2\n20240301.0,4\n", "dates = none"},
           {"date,seconds,load\n2024-03-01,3600,2\n2024-03-02,900,4\n", "column seconds"},
           {"t,load\nzero,2\n1,3\n2,4\n", "table.csv:2: this line has numbers"},
           {"t,load\n0,2\n1,3\ntwo,4\n", "table.csv:4: this line has numbers"},
           {"n/a,2\n1,3\n2,4\n", "table.csv:1: this line has numbers"},
           {"t,load\n0,350\n1,999\n", "missing = 999"},
           {"t\tload\n0\t980\n1\t1.250\n", "decimal = comma"}})
    EXPECT_TRUE(mentions(joined(read_load(text).remarks.warnings), {cause})) << text;
}

TEST(TableFiles, ADoubtNamesTheOptionThatSettlesIt) {
  for (const auto &[text, option] : std::vector<std::pair<std::string, std::string>>{
           {"t,load\n0,950\n1,\"1,250\"\n", "decimal = point"},
           {"t,load\n0,2\n1,-9999\n2,3\n", "missing = -9999"},
           {"t,load\n0,2\n1,#VALUE!\n2,3\n", "gaps = linear"},
           {"t,load\n0,2\n#VALUE!,5\n2,3\n", "gaps = linear"},
           {"t,load\nn/a,2\n1,5\n2,3\n", "gaps = linear"},
           {"date,time,load\n2024-03-01,,1\n2024-03-01,1:00,2\n", "column time has a gap"},
           {"date,time,load\n2024-03-01,0.5,1\n2024-03-02,0.25,2\n", "heading hour"},
           {"date,load\n2024-03-01 12.30,1\n2024-03-01 13.00,2\n", "dates = "},
           {"t,load\n01/02/2024,1\n02/02/2024,2\n", "dates = "},
           {"T,depth,load\n0,1,5\n1,2,6\n", "option time"},
           {"time,load\n23:00,1\n00:00,2\n", "time = date + clock"},
           {"t,load (a),load (b)\n0,1,2\n", "in full"}})
    EXPECT_TRUE(mentions(refusal_of(text), {option}));
  EXPECT_TRUE(mentions(refusal_of("t,load\n0,1\n", {"gap = hold"}), {"The options are"}));
  EXPECT_TRUE(mentions(joined(read_load("T,load\n0,1\n1,2\n").remarks.warnings), {"argument = T"}));
}

TEST(TableFiles, RowsThatAreLeftOutAreCounted) {
  const DataSet data = read_load("t,load\ns,kg\n0,2\n0,2\n1,\n,7\n2,4\n", {"gaps = hold"});
  EXPECT_TRUE(mentions(joined(data.remarks.notes),
                       {"1 repeated row", "1 missing value", "1 row without", "1 row of text"}));
  EXPECT_EQ(value_at(data.components[0], 1.), 2);
}

TEST(TableFiles, ShareOneZero) {
  // A ramp from 0 to 2 over the second day, which ends with the run.
  const Keys keys = "Dimension=1 | Initial value=0 | Source=a*b | End=172800 | Data=a: " +
                    saved("date,a\n2024-06-01,3\n2024-06-03,3\n", "a.csv") +
                    "; b: " + saved("date,b\n2024-06-02,0\n2024-06-03,2\n", "b.csv");
  EXPECT_NEAR(run(imex, keys).at("mass"), 3 * 86400, 1e-6);
  EXPECT_TRUE(mentions(messages(imex, keys), {"since 2024-06-01 00:00:00"}));
}

TEST(TableFiles, MayBeFunctions) {
  // With k = 1 + u/50, the integral of k, u + u^2/100, is linear in x.
  const std::string file = saved("T,k\n0,1\n50,2\n100,3\n");
  const Keys keys =
      "Dimension=1 | Steady=true | Diffusivity=k(u) | Probes=0.5 | Dirichlet=left: 0; "
      "right: 100 | Data=k: " +
      file + ", argument = T";
  const Results result = run(imex, keys);
  EXPECT_NEAR(result.at("flux_left"), 200, 0.02);
  EXPECT_NEAR(result.at("probe_0"), std::sqrt(12500) - 50, 0.01);
  EXPECT_TRUE(mentions(messages(imex, keys << "Dirichlet=left: 0; right: 150"), {"k spans only"}));
  EXPECT_TRUE(mentions(refusal(imex, keys << "Data=k: " + file), {"option argument"}));
}

} // namespace
} // namespace plume::test
