/* A plugin with one block, which clipper.toml uses.
 *
 *     cc -shared -fPIC -O2 -I blocks/include examples/clipper.c -o clipper.so -lm
 *     toneflow blocks clipper --plugin clipper.so
 */
#include <math.h>
#include <stdlib.h>

#include "toneflow_plugin.h"

typedef struct {
    float limit;
    size_t floats_per_sample;
} clipper;

static void *create(toneflow_host *host, const toneflow_value *values,
                    const toneflow_stream *inputs, toneflow_stream *outputs) {
    (void)outputs; /* The output is like the input. */
    clipper *self = malloc(sizeof *self);
    if (!self) {
        host->fail(host, NULL, "there is no memory left");
        return NULL;
    }
    self->limit = (float)pow(10, values[0].number / 20);
    self->floats_per_sample = inputs[0].type == TONEFLOW_COMPLEX ? 2 : 1;
    return self;
}

static void process(void *state, toneflow_host *host, uint32_t port, const void *items,
                    size_t count) {
    (void)port; /* There is only one. */
    enum { PIECE = 256 };
    const clipper *self = state;
    const size_t width = self->floats_per_sample;
    const float *in = items;
    while (count > 0) {
        float out[2 * PIECE];
        const size_t length = count < PIECE ? count : PIECE;
        for (size_t n = 0; n < length; n++, in += width) {
            const float size = width == 2 ? hypotf(in[0], in[1]) : fabsf(in[0]);
            const float gain = size > self->limit ? self->limit / size : 1;
            for (size_t part = 0; part < width; part++) {
                out[n * width + part] = in[part] * gain;
            }
        }
        host->emit(host, 0, out, length);
        count -= length;
    }
}

static const toneflow_port input = {"in", TONEFLOW_REAL | TONEFLOW_COMPLEX};
static const toneflow_port output = {"out", TONEFLOW_REAL | TONEFLOW_COMPLEX};

static const toneflow_param limit = {
    .name = "limit_db",
    .description = "The largest sample that passes, against full scale.",
    .kind = TONEFLOW_NUMBER,
    .minimum = -120,
    .maximum = 0,
    .default_number = -6,
};

static const toneflow_block block = {
    .name = "clipper",
    .summary = "Cuts every sample down to a limit, and keeps its sign or phase.",
    .inputs = &input,
    .input_count = 1,
    .outputs = &output,
    .output_count = 1,
    .params = &limit,
    .param_count = 1,
    .create = create,
    .process = process,
    .destroy = free,
};

const toneflow_plugin *toneflow_describe_plugin(void) {
    static const toneflow_plugin plugin = {TONEFLOW_ABI_VERSION, &block, 1};
    return &plugin;
}
