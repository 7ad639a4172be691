// Fills an archive with a simulated year of a home, and a month of 10,000 subscribers. It then gives the
// size, what a minute's write costs, and how long the slowest chart and list of usage take.
//
// Each time is fed in the steps in which it can end up being kept: old time an hour at once, the last eight
// days by the minute, and the last hour by the second. Subscribers come by the minute for two days, which is
// more than fits. If a folder is named, the two archives are left there.
#include <fmt/core.h>

#include "cakewire/history/archive.hpp"
#include "cakewire/os/clock.hpp"
#include "support/scratch_folder.hpp"

namespace cakewire {
namespace {

using history::Subject;
using history::WallTime;
using std::chrono::days;
using std::chrono::seconds;

struct Case {
    const char* name;
    seconds length;
    WallTime end;
    int sites;
    int users;
    Subject::Kind kind;
};

/// Every site and every user is busy all the time, which is the worst case.
history::Batch batch_of(const Case& one, WallTime time, seconds length, Random& random) {
    history::Batch batch;
    const auto some = [&](std::uint32_t most) { return std::int64_t{random.below(most)} * length.count(); };
    for (int site = 0; site <= one.sites; ++site) {
        history::LineFigures figures{.seconds = length.count(), .added_us = random.below(30'000)};
        for (const Direction direction : both_directions) {
            figures.ways[direction] = {some(300'000'000), random.below(300'000'000),
                                       some(300'000'000), some(100),
                                       some(5000),        length.count(),
                                       some(30'000),      length.count()};
        }
        batch.lines.push_back(
            {site == 0 ? Subject{"wan"} : Subject{"wan", Subject::Kind::site, fmt::format("mast {}", site)},
             time, figures});
    }
    const bool is_crowd = one.kind == Subject::Kind::subscriber;
    if (is_crowd) length = floor<std::chrono::hours>(time) < one.end - days{2} ? 1h : 1min;
    if (time.time_since_epoch() % length != 0s) return batch;
    for (int user = 0; user < one.users; ++user) {
        const sense::ByteCounts bytes{static_cast<std::uint64_t>(some(100'000)),
                                      static_cast<std::uint64_t>(some(1'000'000))};
        (is_crowd ? batch.crowd_usage : batch.usage)
            .push_back({{"wan", one.kind, fmt::format("user {}", user)}, time, bytes});
    }
    return batch;
}

double milliseconds_of(const std::function<void()>& work) {
    const Instant start = os::now();
    work();
    return to_milliseconds(os::now() - start);
}

void time_queries(const Case& one, const std::filesystem::path& file) {
    const WallTime end = one.end;
    double chart_ms = 0;
    double usage_ms = 0;
    for (const seconds length :
         std::initializer_list<seconds>{1h, 12h, 24h, 60h, days{7}, days{30}, days{150}, days{365}}) {
        for (const WallTime until : {end + 1s, end - 25h - 1min}) {
            const history::Period period{until - length, until};
            history::Archive archive{file, history::usual_size_cap};
            for (const Subject& subject : {Subject{"wan"}, Subject{"wan", Subject::Kind::site, "mast 1"},
                                           Subject{"wan", one.kind, "user 7"}})
                chart_ms = std::max(chart_ms,
                                    milliseconds_of([&] { std::ignore = archive.chart({subject}, period); }));
            usage_ms = std::max(usage_ms, milliseconds_of([&] {
                                    std::ignore = archive.usage({"wan", period, end});
                                }));
        }
    }
    fmt::print("  the slowest chart takes {:.0f} ms, and the slowest list of usage {:.0f} ms\n", chart_ms,
               usage_ms);
}

/// Returns whether it has stayed under the cap.
bool run(const Case& one, const std::filesystem::path& keep_in) {
    const WallTime end = one.end;
    const testing::ScratchFolder folder;
    const std::filesystem::path file = folder.path / "history.db";
    history::Archive archive{file, history::usual_size_cap};
    Random random{1};
    std::uint64_t most_bytes = 0;
    double last_hour_ms = 0;
    for (WallTime time = floor<std::chrono::hours>(end - one.length); time < end;) {
        const seconds step = end - time <= 1h ? 1s : end - time <= days{8} ? 1min : 1h;
        const history::Batch batch = batch_of(one, time, step, random);
        time += step;
        const double spent_ms = milliseconds_of([&] {
            archive.add(batch);
            if (time.time_since_epoch() % 1min == 0s) archive.commit(time);
        });
        if (step == 1s) last_hour_ms += spent_ms;
        most_bytes = std::max(most_bytes, folder.bytes());
    }
    fmt::print("{}\n  its files take at most {} MiB of {}, and a minute's rows take {:.0f} ms to write\n",
               one.name, most_bytes >> 20U, history::usual_size_cap.bytes >> 20U, last_hour_ms / 60);
    history::Database{file}.run(
        "SELECT name, min(?1 - since, ?2) / 3600 FROM kept WHERE name NOT LIKE '%seconds'",
        {history::to_unix(end), one.length.count()}, [](history::Database::Row row) {
            fmt::print("  {} reaches back {} h\n", row.text(0), row.number(1));
        });
    time_queries(one, file);
    if (!keep_in.empty())
        history::Database{file}.run("VACUUM INTO ?", {(keep_in / fmt::format("{}.db", one.users)).string()});
    return most_bytes <= history::usual_size_cap.bytes;
}

}  // namespace
}  // namespace cakewire

int main(int argc, char** argv) {
    using namespace cakewire;
    const std::filesystem::path keep_in = argc > 1 ? argv[1] : "";
    const WallTime now = floor<std::chrono::minutes>(os::wall_time());
    const bool home_fits =
        run({"A year of a home with 40 devices", days{365}, now, 0, 40, Subject::Kind::host}, keep_in);
    const bool isp_fits = run(
        {"A month of 10,000 subscribers in 210 sites", days{31}, now, 210, 10'000, Subject::Kind::subscriber},
        keep_in);
    return home_fits && isp_fits ? 0 : 1;
}
