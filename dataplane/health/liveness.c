// SPDX-License-Identifier: BSD-2-Clause
#include "dataplane/health/liveness.h"

#include <sys/param.h>

/* Parts of the timeout. Notices keep to ticks, and questions to steps. */
#define TICK(link) ((link)->timeout / 4)
#define STEP(link) ((link)->timeout / 12)
#define SUSPICIOUS(link) ((link)->timeout * 3 / 10)
#define TOO_LONG(link) ((link)->timeout * 7 / 10)
#define OWN_STALL(link) ((link)->timeout / 2)

#define QUESTIONS_BEFORE_THE_LAST 2
/* Until a question has been answered, a silence may mean that the other agent is restarting. */
#define UNANSWERED_PATIENCE (2 * NS_PER_S)
#define TICKS_BETWEEN_TRIALS 8
/* A question that has not left by then has been lost with its queue. */
#define QUESTION_LIFE NS_PER_S
/* Each failure within this time of the last doubles how long the link must work before it is up. */
#define RELAPSE_TIME (60 * NS_PER_S)
#define MOST_DOUBLINGS 6

static void end_silence(struct liveness *link)
{
    link->questions = 0;
    link->last_asked = false;
    link->verdict_at = 0;
}

void liveness_start(struct liveness *link, ns_t now)
{
    if (link->state < GLBF__CHECK_STATE__CHECK_STATE_WAITING)
        link->state = GLBF__CHECK_STATE__CHECK_STATE_WAITING;
    link->due = link->next_tick = link->listening_since = now;
    link->question_at = link->steady_since = 0;
    end_silence(link);
}

static void follow_question(struct liveness *link, const struct sighting *seen)
{
    if (link->question_at && seen->asked_at >= link->question_at) {
        link->question_at = 0;
        link->questions++;
        if (link->last_asked && !link->verdict_at)
            link->verdict_at = seen->asked_at + link->round_trip + STEP(link);
    } else if (seen->now - link->question_at > QUESTION_LIFE) {
        link->question_at = 0;
    }
}

static void fail(struct liveness *link, const struct sighting *seen)
{
    bool was_heard = link->state == GLBF__CHECK_STATE__CHECK_STATE_HEARD || seen->answered;

    link->state = was_heard ? GLBF__CHECK_STATE__CHECK_STATE_SILENT
                            : GLBF__CHECK_STATE__CHECK_STATE_NEVER_HEARD;
    link->relapses =
        link->failed_at && seen->now - link->failed_at < RELAPSE_TIME ? link->relapses + 1 : 0;
    link->failures++;
    link->failed_at = seen->now;
    link->steady_since = 0;
}

static void consider_mending(struct liveness *link, const struct sighting *seen)
{
    if (seen->heard_at <= link->failed_at || seen->now - seen->heard_at > TOO_LONG(link))
        link->steady_since = 0;
    else if (!link->steady_since)
        link->steady_since = seen->heard_at;
    else if (seen->heard_at - link->steady_since >= link->timeout
                                                        << MIN(link->relapses, MOST_DOUBLINGS))
        link->state = GLBF__CHECK_STATE__CHECK_STATE_HEARD;
}

/* Returns whether the silence is long enough to ask at every step. */
static bool judge(struct liveness *link, const struct sighting *seen, ns_t silence)
{
    if (liveness_has_failed(link)) {
        end_silence(link);
        consider_mending(link, seen);
        return false;
    }
    if (seen->heard_at > link->listening_since)
        link->state = GLBF__CHECK_STATE__CHECK_STATE_HEARD;
    if (silence <= SUSPICIOUS(link)) {
        end_silence(link);
        return false;
    }
    if (link->verdict_at && seen->now >= link->verdict_at)
        fail(link, seen);
    return !liveness_has_failed(link);
}

static enum liveness_action on_tick(struct liveness *link, const struct sighting *seen)
{
    bool idle = link->flow_packets == seen->flow_packets;
    bool trial = !seen->answered && link->ticks++ % TICKS_BETWEEN_TRIALS == 0;

    /* On a common grid, so that one wake-up serves all of a node's ports. */
    link->next_tick = seen->now + TICK(link) - (seen->now + link->phase) % TICK(link);
    link->flow_packets = seen->flow_packets;
    if ((trial || seen->now - seen->heard_at > SUSPICIOUS(link)) && !link->question_at)
        return LIVENESS_QUESTION;
    return idle ? LIVENESS_NOTICE : LIVENESS_NOTHING;
}

enum liveness_action liveness_step(struct liveness *link, const struct sighting *seen)
{
    enum liveness_action action = LIVENESS_NOTHING;

    /* What stopped this host may have stopped the neighbour or the link as well. */
    if (seen->now - link->due > OWN_STALL(link))
        liveness_start(link, seen->now);
    follow_question(link, seen);
    /* All questions so far belong to a silence that has ended. */
    if (link->questions && seen->heard_at > link->silent_since)
        end_silence(link);
    link->silent_since = MAX(seen->heard_at, link->listening_since);

    ns_t silence = seen->now - link->silent_since - (seen->answered ? 0 : UNANSWERED_PATIENCE);
    bool urgent = judge(link, seen, silence);

    if (seen->now >= link->next_tick)
        action = on_tick(link, seen);
    if (urgent && !link->question_at) {
        bool last = !link->last_asked && link->questions >= QUESTIONS_BEFORE_THE_LAST &&
                    silence >= TOO_LONG(link);

        link->last_asked |= last;
        action = last ? LIVENESS_LAST_QUESTION : LIVENESS_QUESTION;
    }
    if (action >= LIVENESS_QUESTION)
        link->question_at = seen->now;
    link->due = urgent ? seen->now + STEP(link) : link->next_tick;
    if (link->verdict_at > seen->now)
        link->due = MIN(link->due, link->verdict_at);
    return action;
}
