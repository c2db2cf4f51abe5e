// An ALSA card with a clock: mono, 16 bits, 48 kHz. Like the kernel's, it reports an xrun as POLLERR
// until it is prepared again. It captures silence.
//
// In the current folder, card.s16 gets what it is given to play, and card.log a line for each start,
// xrun and close. While a file called card.busy is there, it cannot be opened.
#define PIC
#include <alsa/asoundlib.h>
#include <alsa/pcm_external.h>
#include <sys/timerfd.h>

typedef struct {
    snd_pcm_ioplug_t io;
    double started_s;
    long moved;
    int is_running, has_xrun;
} Card;

static void append(const char *path, const void *bytes, size_t count) {
    FILE *file = fopen(path, "a");
    if (!file) return;
    fwrite(bytes, 1, count, file);
    fclose(file);
}

static void note(const char *line) { append("card.log", line, strlen(line)); }

static double now_s(void) {
    struct timespec time;
    clock_gettime(CLOCK_MONOTONIC, &time);
    return time.tv_sec + time.tv_nsec * 1e-9;
}

static int plays(const Card *card) { return card->io.stream == SND_PCM_STREAM_PLAYBACK; }

static long clocked(const Card *card) {
    return card->is_running ? (now_s() - card->started_s) * card->io.rate : 0;
}

// The frames that can be moved.
static long available(Card *card) {
    long size = card->io.buffer_size, frames = clocked(card) - card->moved + plays(card) * size;
    if (card->is_running && frames >= size && !card->has_xrun) {
        card->has_xrun = 1;
        note("xrun\n");
    }
    return frames;
}

static int start(snd_pcm_ioplug_t *io) {
    Card *card = io->private_data;
    card->started_s = now_s();
    card->is_running = 1;
    note("start\n");
    return 0;
}

static int stop(snd_pcm_ioplug_t *io) {
    ((Card *)io->private_data)->is_running = 0;
    return 0;
}

static int prepare(snd_pcm_ioplug_t *io) {
    Card *card = io->private_data;
    card->moved = card->is_running = card->has_xrun = 0;
    return 0;
}

static int shut(snd_pcm_ioplug_t *io) {
    note("close\n");
    return close(io->poll_fd);
}

static snd_pcm_sframes_t pointer(snd_pcm_ioplug_t *io) {
    Card *card = io->private_data;
    available(card);
    return card->has_xrun ? -EPIPE : clocked(card) % (long)io->buffer_size;
}

static snd_pcm_sframes_t transfer(snd_pcm_ioplug_t *io, const snd_pcm_channel_area_t *areas,
                                  snd_pcm_uframes_t offset, snd_pcm_uframes_t frames) {
    Card *card = io->private_data;
    if (plays(card))
        append("card.s16", (const short *)areas->addr + offset, frames * sizeof(short));
    else
        snd_pcm_areas_silence(areas, offset, io->channels, frames, io->format);
    card->moved += frames;
    return frames;
}

static int poll_revents(snd_pcm_ioplug_t *io, struct pollfd *polled, unsigned count,
                        unsigned short *events) {
    Card *card = io->private_data;
    uint64_t ticks;
    (void)!read(io->poll_fd, &ticks, sizeof ticks);
    int ready = plays(card) ? POLLOUT : POLLIN;
    long frames = available(card);
    *events = card->has_xrun ? ready | POLLERR : frames >= (long)io->period_size ? ready : 0;
    return 0;
}

static const snd_pcm_ioplug_callback_t callbacks = {
    .start = start,
    .stop = stop,
    .prepare = prepare,
    .close = shut,
    .pointer = pointer,
    .transfer = transfer,
    .poll_revents = poll_revents,
};

SND_PCM_PLUGIN_DEFINE_FUNC(card) {
    if (access("card.busy", F_OK) == 0) return -EBUSY;
    Card *card = calloc(1, sizeof *card);
    if (!card) return -ENOMEM;
    snd_pcm_ioplug_t *io = &card->io;
    *io = (snd_pcm_ioplug_t){
        .version = SND_PCM_IOPLUG_VERSION,
        .name = "card",
        .callback = &callbacks,
        .private_data = card,
        .poll_fd = timerfd_create(CLOCK_MONOTONIC, TFD_NONBLOCK),
        .poll_events = POLLIN,
    };
    struct itimerspec every_5_ms = {{0, 5000000}, {0, 5000000}};
    timerfd_settime(io->poll_fd, 0, &every_5_ms, NULL);
    int error = snd_pcm_ioplug_create(io, name, stream, mode);
    if (error < 0) return error;
    unsigned interleaved = SND_PCM_ACCESS_RW_INTERLEAVED, format = SND_PCM_FORMAT_S16_LE;
    snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_ACCESS, 1, &interleaved);
    snd_pcm_ioplug_set_param_list(io, SND_PCM_IOPLUG_HW_FORMAT, 1, &format);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_CHANNELS, 1, 1);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_RATE, 48000, 48000);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIOD_BYTES, 96, 1 << 18);
    snd_pcm_ioplug_set_param_minmax(io, SND_PCM_IOPLUG_HW_PERIODS, 2, 32);
    *pcmp = io->pcm;
    return 0;
}
SND_PCM_PLUGIN_SYMBOL(card);
