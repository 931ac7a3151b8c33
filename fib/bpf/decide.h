/* What must be decided before Linux routes a packet: whose label counts, and what depends on its
 * sender, or on addresses that NAT may change. With no slot, egress follows its PathID, if any.
 */
#pragma once
#include "paths.h"

/* An e-PathID is read where it enters. From another router of the AS it comes with a stacked
 * address; a bare one has slipped in through a legacy border.
 */
INLINE int follow_e_path_id(void *bank, struct packet *p, const struct link *from, u32 destination,
                            u32 peer)
{
    int entered = (peer || from->role != CORE) && enter(bank, p, destination, peer);
    if (!entered)
        count(UNKNOWN_E_PATH_ID);
    p->head.label.e_path_id = 0;
    p->edited |= LABEL_EDITED;
    return entered;
}

/* Returns a tag that is still to be followed. */
INLINE u32 follow_label(void *bank, struct packet *p, const struct link *from, u32 destination,
                        u32 peer)
{
    struct label *label = &p->head.label;
    if (label->e_path_id && !label->stacked && follow_e_path_id(bank, p, from, destination, peer))
        return 0;
    if (label->kind == TAG && label->selector)
        return label_tag(&p->head);
    if (p->state & BORDER_ROUTER && changes_area(bank, from, destination)) {
        if (label->stacked)
            clear_selector(p);
        else
            remove_label(p);
    }
    return 0;
}

INLINE enum verdict decide(struct skb *skb, void *bank, const struct settings *set,
                           struct packet *p, const struct link *from)
{
    struct label *label = &p->head.label;
    u32 peer = 0, destination = NO_DESTINATION, tag = 0;
    if (label->length) {
        peer = admit(skb, bank, p, from);
        /* The router that sent it may have steered it, and two sets of rules can form a loop. */
        if (!label->length && from->role == CORE)
            return PASS;
    }
    if (!is_unicast(p->head.ip.destination))
        return PASS;
    if (label->length) {
        if (label->kind != TAG && !(label->stacked | label->e_path_id | (p->state & BORDER_ROUTER)))
            return PASS;
        destination = find_destination(p->head.ip.destination);
        if (destination == THIS_ROUTER)
            return label->stacked ? leave_as(skb, bank, p) : PASS;
        tag = follow_label(bank, p, from, destination, peer);
    } else if (id_tag(&p->head.ip, p->state, 255, ID_STOP_TTL)) {
        if (from->trusted || find_sender(skb, bank, from).peer) {
            tag = id_tag(&p->head.ip, p->state, ID_START_TTL, ID_STOP_TTL);
            destination = find_destination(p->head.ip.destination);
        } else {
            spoil_id(p);
            count(UNTRUSTED);
        }
    }
    if (tag)
        deflect(skb, bank, p, from, destination, tag);
    else if (!label->length && p->state & STEERS)
        steer(skb, bank, set, p, from);
    return PASS;
}
