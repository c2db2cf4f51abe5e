/* A plugin that takes tones, reads tags and reports events. ifk-steps.toml uses it.
 *
 * Incremental frequency keying sends four bits as a step of 2 to 17 tones, round a ring of 18. The
 * block prints each step as a hexadecimal digit: THOR's symbols before any decoding.
 *
 *     toneflow blocks --header > toneflow_plugin.h
 *     cc -shared -fPIC -O2 -I . examples/ifk_steps.c -o ifk_steps.so
 */
#include <stdlib.h>

#include "toneflow_plugin.h"

enum { NO_TONE = -1, LEAST_STEP = 2 };

typedef struct {
    int previous;
    int has_started;
    toneflow_tag status;
} steps;

static void *create(toneflow_host *host, const toneflow_value *values,
                    const toneflow_stream *inputs, toneflow_stream *outputs) {
    (void)values, (void)inputs, (void)outputs;
    steps *self = malloc(sizeof *self);
    if (!self) {
        host->fail(host, NULL, "there is no memory left");
        return NULL;
    }
    *self = (steps){.previous = NO_TONE};
    return self;
}

static void report(const steps *self, toneflow_host *host, uint32_t kind, const char *text) {
    const toneflow_event event = {
        .kind = kind,
        .has = TONEFLOW_HAS_FREQ | TONEFLOW_HAS_SNR,
        .time_s = self->status.time_s,
        .freq_hz = self->status.freq_hz,
        .snr_db = self->status.snr_db,
        .text = text,
    };
    host->report(host, &event);
}

static void process(void *state, toneflow_host *host, uint32_t port, const void *items,
                    size_t count) {
    (void)port;
    steps *self = state;
    for (const toneflow_tones *symbol = items; count > 0; count--, symbol++) {
        float likelihoods[TONEFLOW_TONE_COUNT];
        host->likelihoods(host, symbol, likelihoods);
        int tone = 0;
        for (int other = 1; other < TONEFLOW_TONE_COUNT; other++) {
            tone = likelihoods[other] > likelihoods[tone] ? other : tone;
        }
        if (self->previous != NO_TONE) {
            const int step = tone - self->previous - LEAST_STEP + 2 * TONEFLOW_TONE_COUNT;
            const char digit[] = {"0123456789abcdef??"[step % TONEFLOW_TONE_COUNT], 0};
            if (!self->has_started) {
                report(self, host, TONEFLOW_EVENT_START, NULL);
                self->has_started = 1;
            }
            report(self, host, TONEFLOW_EVENT_TEXT, digit);
        }
        self->previous = tone;
    }
}

static uint32_t take_tag(void *state, toneflow_host *host, uint32_t port, const toneflow_tag *tag) {
    (void)host, (void)port;
    steps *self = state;
    if (tag->kind == TONEFLOW_TAG_STATUS) {
        self->status = *tag;
    }
    return 1;
}

static void end_transmission(void *state, toneflow_host *host) {
    steps *self = state;
    if (self->has_started) {
        report(self, host, TONEFLOW_EVENT_END, NULL);
    }
    self->previous = NO_TONE;
    self->has_started = 0;
}

static const toneflow_port input = {"in", TONEFLOW_TONES};

static const toneflow_block block = {
    .name = "ifk-steps",
    .summary = "Reports the step from each tone to the next, as a hexadecimal digit.",
    .inputs = &input,
    .input_count = 1,
    .create = create,
    .process = process,
    .end_transmission = end_transmission,
    .destroy = free,
    .tag = take_tag,
};

const toneflow_plugin *toneflow_describe_plugin(void) {
    static const toneflow_plugin plugin = {TONEFLOW_ABI_VERSION, &block, 1};
    return &plugin;
}
