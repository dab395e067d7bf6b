// SPDX-License-Identifier: BSD-2-Clause
#include "control/profile/profile.h"

#include <inttypes.h>
#include <netinet/in.h>
#include <string.h>
#include <sys/param.h>

#include "glbf/limits.h"
#include "lib/rng.h"
#include "lib/text/text.h"

/* Linux gives sockets their ports from here up, and other systems from higher still. */
#define FIRST_EPHEMERAL_PORT 32768
#define JUMBO_MTU 9000
#define SIGHTINGS 1024
/* A packet has crossed a machine within this time, and a longer step is a break in a capture. */
#define MOMENT NS_PER_S
#define PACKETS_A_PROGRESS_LINE 262144

/* A slot of a table that keeps the latest packet with each hash, and forgets others. */
struct stream_sighting {
    uint64_t hash, place;
    ns_t time;
    struct match match;
};

static uint64_t mix_bytes(uint64_t hash, const uint8_t *bytes, size_t count)
{
    uint64_t words[2] = {0};

    memcpy(words, bytes, count);
    return rng_mix(rng_mix(hash + words[0]) + words[1]);
}

static uint64_t hash_addresses(const struct match *match)
{
    uint64_t hash = mix_bytes(match->dst.family, match->src.bytes, sizeof(match->src.bytes));

    return mix_bytes(hash, match->dst.bytes, sizeof(match->dst.bytes));
}

/* At 64 bits, no two of a capture's streams share one. */
static uint64_t hash_match(const struct match *match)
{
    const struct ethernet_match *frame = &match->ethernet;

    if (!match_is_ethernet(match))
        return rng_mix(
            hash_addresses(match) +
            index_pair(match->protocol, (uint32_t)match->src_port << 16 | match->dst_port));

    uint64_t hash = rng_mix(index_pair(frame->ethertype, frame->vlan));

    return mix_bytes(mix_bytes(hash, frame->src.bytes, sizeof(frame->src.bytes)), frame->dst.bytes,
                     sizeof(frame->dst.bytes));
}

static struct stream_sighting *slot_of(struct stream_sighting **table, uint64_t hash)
{
    *table = *table ?: xcalloc(SIGHTINGS, sizeof(**table));
    return &(*table)[hash % SIGHTINGS];
}

/* Only a first fragment has ports. Returns false for a later one whose first is not known. */
static bool follow_fragments(struct profile *profile, struct dissected *packet)
{
    if (!packet->is_first_fragment && !packet->is_later_fragment)
        return true;

    uint8_t protocol = packet->match.dst.family == AF_INET ? packet->match.protocol : 0;
    uint64_t hash = rng_mix(hash_addresses(&packet->match) + index_pair(protocol, packet->id));
    struct stream_sighting *first = slot_of(&profile->fragments, hash);

    if (packet->is_first_fragment)
        *first = (struct stream_sighting){hash, .match = packet->match};
    packet->match = first->match;
    return first->hash == hash;
}

/* `tcpdump -i any` shows a packet on each interface that it crosses. */
static bool is_copy(struct profile *profile, const struct dissected *packet, ns_t time)
{
    if (!packet->place)
        return false;

    uint64_t hash = rng_mix(hash_match(&packet->match) + index_pair(packet->size, packet->id));
    struct stream_sighting *original = slot_of(&profile->originals, hash);

    if (original->hash == hash && original->place != packet->place &&
        llabs(time - original->time) < MOMENT)
        return true;
    *original = (struct stream_sighting){hash, packet->place, time};
    return false;
}

static void forget_loopback(struct prefix *address)
{
    if (address->family == AF_INET
            ? address->bytes[0] == IN_LOOPBACKNET
            : !memcmp(address->bytes, &in6addr_loopback, sizeof(address->bytes)))
        *address = (struct prefix){0};
}

/* Leaves out what will be different when the application next runs, on a network. */
static void widen(const struct profile *profile, struct match *match)
{
    forget_loopback(&match->src);
    forget_loopback(&match->dst);
    if (profile->options.keep_ports)
        return;
    if (match->src_port >= FIRST_EPHEMERAL_PORT)
        match->src_port = 0;
    else if (match->protocol != IPPROTO_UDP && match->dst_port >= FIRST_EPHEMERAL_PORT)
        match->dst_port = 0;
}

static uint32_t find_stream(struct profile *profile, const struct match *match)
{
    uint64_t hash = hash_match(match);
    uint32_t position = index_get(&profile->by_match, hash);

    if (position != NO_INDEX || profile->streams.count == PROFILE_MAX_STREAMS)
        return position;

    struct stream_summary *stream = xcalloc(1, sizeof(*stream));

    stream->match = *match;
    stream->overhead = GLBF_ENCAP_BYTES(profile->options.hops) + GLBF_FRAMING_BYTES;
    stream->position = profile->streams.count;
    index_put(&profile->by_match, hash, stream->position);
    vec_push(&profile->streams, stream);
    return stream->position;
}

/* A capture sees a packet before the card cuts it up, or after the card has joined several. */
static struct arrival cut_up(const struct profile *profile, const struct dissected *packet)
{
    uint32_t mtu = profile->options.mtu ?: PROFILE_DEFAULT_MTU;
    bool may_be_jumbo =
        !profile->options.mtu && packet->match.protocol != IPPROTO_TCP && packet->size <= JUMBO_MTU;

    if (packet->size <= mtu || may_be_jumbo || !packet->headers || packet->headers > mtu / 2)
        return (struct arrival){1, packet->size, packet->size};

    /* A fragment's payload is a multiple of 8 bytes. */
    uint32_t room = (mtu - packet->headers) & (packet->match.protocol == IPPROTO_TCP ? ~0U : ~7U);
    uint32_t pieces = howmany(packet->size - packet->headers, room);

    return (struct arrival){pieces, mtu, packet->size + (pieces - 1) * packet->headers};
}

static void count_earliest(struct profile *profile)
{
    AUTO_FREE struct timed_frame *frame = time_queue_pop(&profile->waiting, NS_NEVER);
    ns_t step = frame->time - profile->latest;
    struct arrival arrival;
    /* A file that starts where the last one ended is the next part of the same capture. */
    bool breaks = !profile->run || (profile->in_file ? step < -MOMENT : step < 0 || step > MOMENT);

    profile->unsorted += profile->in_file && step < 0;
    profile->in_file = true;
    profile->run += breaks;
    profile->latest = breaks ? frame->time : MAX(frame->time, profile->latest);
    memcpy(&arrival, frame->data, sizeof(arrival));
    stream_summary_add(profile->streams.at[frame->tag], profile->run, frame->time, &arrival);
}

static void add_packet(struct profile *profile, struct dissected *packet, ns_t time)
{
    if (!follow_fragments(profile, packet)) {
        profile->orphans++;
        return;
    }
    if (is_copy(profile, packet, time)) {
        profile->copies++;
        return;
    }
    widen(profile, &packet->match);

    uint32_t stream = find_stream(profile, &packet->match);
    struct arrival arrival = cut_up(profile, packet);

    if (stream == NO_INDEX) {
        profile->past_limit++;
        return;
    }
    profile->streams.at[stream]->fragmented |= packet->is_later_fragment;
    while (!time_queue_push(&profile->waiting, time, stream, &arrival, sizeof(arrival)))
        count_earliest(profile);
}

static void add_frame(void *context, const struct captured *frame)
{
    struct profile *profile = context;
    struct dissected packet;
    enum frame_kind kind = dissect(frame, &packet);

    profile->frames[kind]++;
    if (kind != FRAME_OF_STREAM)
        return;
    add_packet(profile, &packet, frame->time);
    if (profile->frames[kind] % PACKETS_A_PROGRESS_LINE == 0)
        log_progress("%" PRIu64 " packets in %zu stream%s", profile->frames[kind],
                     profile->streams.count, text_plural(profile->streams.count));
}

int profile_read(struct profile *profile, FILE *file, const char *filter, struct error *err)
{
    profile->waiting.limit = PROFILE_SORTED_PACKETS * time_queue_cost(sizeof(struct arrival));
    profile->in_file = false;

    int code = capture_read(file, filter, add_frame, profile, err);

    while (profile->waiting.heap.count)
        count_earliest(profile);
    log_progress_end();
    return code;
}

static void tell_left_out(void (*log)(const char *, ...), uint64_t count, const char *noun,
                          const char *why)
{
    if (count)
        log("left out %" PRIu64 " %s%s %s", count, noun, text_plural(count), why);
}

void profile_warn(const struct profile *profile)
{
    AUTO_FREE char *limit = xasprintf(
        "beyond the limit of %d streams; choose the streams with --filter", PROFILE_MAX_STREAMS);

    tell_left_out(log_note, profile->frames[FRAME_HOUSEKEEPING], "frame",
                  "of the link's own protocols, such as ARP");
    tell_left_out(log_note, profile->copies, "packet", "that another interface had already shown");
    tell_left_out(log_warning, profile->frames[FRAME_CUT], "frame",
                  "whose headers the snap length cut off; capture with 'tcpdump -s 128' or more");
    tell_left_out(log_warning, profile->frames[FRAME_MALFORMED], "frame", "with malformed headers");
    tell_left_out(log_warning, profile->orphans, "fragment", "that followed no first fragment");
    tell_left_out(log_warning, profile->past_limit, "packet", limit);
    if (profile->unsorted)
        log_warning("the time steps back at %" PRIu64
                    " packet%s, too far to sort, so bursts may be "
                    "misjudged; sort the capture with reordercap, unless its clock was set",
                    profile->unsorted, text_plural(profile->unsorted));
}

void profile_free(struct profile *profile)
{
    vec_each (stream, &profile->streams)
        stream_summary_free(*stream);
    vec_free(&profile->streams);
    index_free(&profile->by_match);
    time_queue_free(&profile->waiting);
    free(profile->fragments);
    free(profile->originals);
}
