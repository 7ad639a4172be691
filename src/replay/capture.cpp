#include "capture.hpp"

#include <fmt/core.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <filesystem>

#include "cakewire/os/descriptor.hpp"

namespace cakewire::replay {
namespace {

constexpr int longest_record_bytes = 262'144;

/// A pcap file's seconds are unsigned and run to 2106, but libpcap hands them over signed.
Instant time_of(const timeval& stamp) {
    const auto seconds = std::chrono::seconds{static_cast<std::uint32_t>(stamp.tv_sec)};
    return Instant{seconds + std::clamp(Duration{stamp.tv_usec}, 0ns, Duration{1s})};
}

}  // namespace

CaptureReader::CaptureReader(const std::string& path) : path_{path == "-" ? "standard input" : path} {
    std::array<char, PCAP_ERRBUF_SIZE> error{};
    handle_.reset(
        pcap_open_offline_with_tstamp_precision(path.c_str(), PCAP_TSTAMP_PRECISION_NANO, error.data()));
    if (!handle_)
        throw std::runtime_error{
            fmt::format("cannot read {} as a pcap or pcapng capture: {}", path_, error.data())};
}

std::optional<Record> CaptureReader::next() {
    pcap_pkthdr* header = nullptr;
    const u_char* bytes = nullptr;
    const int status = pcap_next_ex(handle_.get(), &header, &bytes);
    if (status == 1)
        return Record{time_of(header->ts), {bytes, header->caplen}, std::max(header->len, header->caplen)};
    if (status == PCAP_ERROR_BREAK) return std::nullopt;

    const std::string_view error = pcap_geterr(handle_.get());
    cut_off_ = std::feof(pcap_file(handle_.get())) != 0;
    if (cut_off_) return std::nullopt;
    if (error.find("has a type") != std::string_view::npos) {
        throw std::runtime_error{
            fmt::format("{} mixes link types ({}); keep one interface's packets, as with "
                        "`tshark -Y frame.interface_id==0 -F pcap -w`",
                        path_, error)};
    }
    throw std::runtime_error{fmt::format("cannot read on in {}: {}", path_, error)};
}

std::optional<double> CaptureReader::fraction_read() const {
    FILE* file = pcap_file(handle_.get());
    struct stat status {};
    if (::fstat(fileno(file), &status) != 0 || status.st_size == 0) return std::nullopt;
    return static_cast<double>(std::ftell(file)) / static_cast<double>(status.st_size);
}

bool CaptureReader::reads_from(const std::string& path) const {
    struct stat own {};
    struct stat other {};
    const int found = path == "-" ? ::fstat(STDOUT_FILENO, &other) : ::stat(path.c_str(), &other);
    return found == 0 && ::fstat(fileno(pcap_file(handle_.get())), &own) == 0 && S_ISREG(own.st_mode) &&
           own.st_dev == other.st_dev && own.st_ino == other.st_ino;
}

CaptureWriter::CaptureWriter(std::string path, int link_type)
    : path_{std::move(path)},
      handle_{
          pcap_open_dead_with_tstamp_precision(link_type, longest_record_bytes, PCAP_TSTAMP_PRECISION_NANO),
          pcap_close} {
    namespace fs = std::filesystem;
    if (path_ != "-" && (!fs::exists(path_) || fs::is_regular_file(path_))) {
        path_ = fs::weakly_canonical(path_);
        draft_ = fmt::format("{}.{}.part", path_, ::getpid());
    }
    dumper_.reset(pcap_dump_open(handle_.get(), (draft_.empty() ? path_ : draft_).c_str()));
    if (!dumper_) os::throw_errno("cannot write " + path_);
}

CaptureWriter::~CaptureWriter() {
    if (!draft_.empty()) ::unlink(draft_.c_str());
}

void CaptureWriter::write(const Record& record) {
    const Duration time = record.time.time_since_epoch();
    const pcap_pkthdr header{
        {time / 1s, (time % 1s).count()}, static_cast<std::uint32_t>(record.bytes.size()), record.length};
    pcap_dump(reinterpret_cast<u_char*>(dumper_.get()), &header, record.bytes.data());
    if (std::ferror(pcap_dump_file(dumper_.get())) != 0) os::throw_errno("cannot write " + path_);
}

void CaptureWriter::finish() {
    os::checked(pcap_dump_flush(dumper_.get()), "cannot write " + path_);
    if (!draft_.empty()) os::checked(::rename(draft_.c_str(), path_.c_str()), "cannot write " + path_);
}

}  // namespace cakewire::replay
