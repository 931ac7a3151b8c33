/* Where a packet came from, and how much of its label counts. */
#pragma once
#include "packet.h"

enum side { RECEIVER = 0, SENDER = 6 }; /* offsets of the two addresses in an Ethernet header */

INLINE struct neighbor find_neighbor(struct skb *skb, void *bank, const struct link *link,
                                     enum side side)
{
    if (link->point_to_point)
        return link->neighbor;
    u32 mac[2] = {};
    struct neighbor *known = 0;
    if (IP_AT && !load_bytes(skb, side, mac, 6))
        known = find(bank, NEIGHBORS, skb->ifindex, mac[0], mac[1]);
    return known ? *known : (struct neighbor){UNKNOWN, 0};
}

/* Only a tag and an e-PathID cross between ASes. */
INLINE void keep_external_part(struct packet *p)
{
    struct label *label = &p->head.label;
    if (label->kind != TAG)
        clear_selector(p);
    clear_stack(label);
    p->edited = 1;
    if (is_empty(label))
        remove_label(p);
}

/* Cut the label down to what its sender may say. Returns the sender's address if it is a peer. */
INLINE u32 admit(struct skb *skb, void *bank, struct packet *p, const struct link *from)
{
    struct label *label = &p->head.label;
    if (from->trusted && from->role != EXTERNAL)
        return 0;
    u32 peer = find_neighbor(skb, bank, from, SENDER).peer;
    if (!peer || label->stacked || (label->kind != TAG && has_selector(label)))
        count(UNTRUSTED);
    if (peer)
        keep_external_part(p);
    else
        remove_label(p);
    if (!label->length)
        count(REMOVED);
    return peer;
}

/* Whether the packet came from routers of one area, and its route lies in another. */
INLINE int changes_area(void *bank, const struct link *from, u32 destination)
{
    if (from->role != CORE || !from->has_area)
        return 0;
    u32 *area = find(bank, AREAS, destination, 0, 0);
    return area && *area != from->area;
}
