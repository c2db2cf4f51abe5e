// A SoapySDR driver that replays a CF32 file, and fails on request. Its arguments:
//
//   file=PATH        the samples; after them it gives only timeouts
//   log=PATH         gets a line for each opening and each setting
//   absent=N         the first N attempts to open it fail
//   fault=KIND,at=N  once, at sample N: overflow (losing `lost` samples), stall or vanish
//
// Its place in the file outlives a reopening, as a station on the air does.
#include <SoapySDR/Device.hpp>
#include <SoapySDR/Registry.hpp>
#include <algorithm>
#include <cmath>
#include <fstream>
#include <stdexcept>

namespace {

using SoapySDR::Kwargs;
using Names = std::vector<std::string>;

constexpr long SAMPLE_BYTES = 8;
constexpr double HIGHEST_RATE_HZ = 3e6;

long position = 0;
long attempts = 0;
bool has_faulted = false;

class Replay : public SoapySDR::Device {
    Kwargs arguments;
    std::ifstream samples;
    std::ofstream log;
    double rate_hz = 0;
    // What every read returns once it has broken.
    int broken = 0;

    long number(const std::string &key) { return std::stol("0" + arguments[key]); }

    template <typename T> void note(const std::string &name, const T &value) {
        log << name << ' ' << value << std::endl;
    }

public:
    explicit Replay(const Kwargs &given)
        : arguments(given), samples(arguments["file"]), log(arguments["log"], std::ios::app) {
        if (attempts++ < number("absent")) throw std::runtime_error("not plugged in");
        note("open", attempts);
    }

    size_t getNumChannels(int direction) const override { return direction == SOAPY_SDR_RX; }
    Names listAntennas(int, size_t) const override { return {"LOW", "HIGH"}; }
    Names listFrequencies(int, size_t) const override { return {"RF", "CORR"}; }
    bool hasGainMode(int, size_t) const override { return true; }
    double getSampleRate(int, size_t) const override { return rate_hz; }

    void setSampleRate(int, size_t, double hz) override { rate_hz = std::min(hz, HIGHEST_RATE_HZ); }
    void setAntenna(int, size_t, const std::string &name) override { note("antenna", name); }
    void setGainMode(int, size_t, bool is_automatic) override { note("agc", is_automatic); }
    void setGain(int, size_t, double db) override { note("gain", db); }
    void setFrequency(int, size_t, double hz, const Kwargs &) override { note("center", long(hz)); }
    void setFrequency(int, size_t, const std::string &part, double value, const Kwargs &) override {
        note(part, value);
    }
    void writeSetting(const std::string &key, const std::string &value) override {
        note(key, value);
    }

    SoapySDR::Stream *setupStream(int, const std::string &, const std::vector<size_t> &,
                                  const Kwargs &) override {
        return reinterpret_cast<SoapySDR::Stream *>(this);
    }

    int readStream(SoapySDR::Stream *, void *const *buffers, size_t room, int &flags,
                   long long &time_ns, long) override {
        long count = room;
        if (!has_faulted && arguments.count("fault")) {
            count = std::min(count, number("at") - position);
            has_faulted = count == 0;
            if (has_faulted && arguments["fault"] == "overflow") {
                position += number("lost");
                return SOAPY_SDR_OVERFLOW;
            }
            if (has_faulted) {
                broken = arguments["fault"] == "stall" ? SOAPY_SDR_TIMEOUT : SOAPY_SDR_STREAM_ERROR;
            }
        }
        if (broken) return broken;
        samples.clear();
        samples.seekg(position * SAMPLE_BYTES);
        samples.read(static_cast<char *>(buffers[0]), count * SAMPLE_BYTES);
        count = samples.gcount() / SAMPLE_BYTES;
        flags = SOAPY_SDR_HAS_TIME;
        time_ns = std::llround(1e9 * position / rate_hz);
        position += count;
        return count ? count : SOAPY_SDR_TIMEOUT;
    }
};

SoapySDR::KwargsList find(const Kwargs &given) {
    Kwargs found = given;
    found["label"] = "A replayed file";
    return {found};
}

SoapySDR::Device *make(const Kwargs &given) { return new Replay(given); }

SoapySDR::Registry registry("replay", &find, &make, SOAPY_SDR_ABI_VERSION);

} // namespace
