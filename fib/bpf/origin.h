/* Where a packet came from, and how much of its label counts. */
#pragma once
#include "packet.h"

enum side { RECEIVER = 0, SENDER = 6 }; /* offsets of the two addresses in an Ethernet header */

INLINE struct neighbor neighbor_at(void *bank, const struct link *link, u32 ifindex, const u16 *mac)
{
    if (link->point_to_point)
        return link->neighbor;
    struct neighbor *known = find(bank, NEIGHBORS, ifindex, mac[0] | mac[1] << 16, mac[2]);
    return known ? *known : (struct neighbor){UNKNOWN, 0};
}

/* At egress the frame no longer shows it, and the sender on a shared link is UNKNOWN. */
INLINE struct neighbor find_sender(struct skb *skb, void *bank, const struct link *from)
{
    u16 mac[3] = {};
    if (IP_AT && !from->point_to_point)
        load_bytes(skb, SENDER, mac, sizeof mac);
    return neighbor_at(bank, from, skb->ifindex, mac);
}

INLINE int is_trusted_core(const struct link *link)
{
    return link && link->trusted && link->role == CORE;
}

/* Only a tag and an e-PathID cross between ASes. */
INLINE void keep_external_part(struct packet *p)
{
    struct label *label = &p->head.label;
    if (label->kind != TAG)
        clear_selector(p);
    clear_stack(label);
    p->edited |= LABEL_EDITED;
    if (is_empty(label))
        remove_label(p);
}

/* Cut the label down to what its sender may say. Returns the sender's address if it is a peer. */
INLINE u32 admit(struct skb *skb, void *bank, struct packet *p, const struct link *from)
{
    struct label *label = &p->head.label;
    if (from->trusted && from->role != EXTERNAL)
        return 0;
    u32 peer = find_sender(skb, bank, from).peer;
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
