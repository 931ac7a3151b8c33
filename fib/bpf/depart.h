/* What happens to the label as a packet leaves. Only now is the link certain, since the kernel
 * falls back to the usual route when the planned link is dead.
 */
#pragma once
#include "steer.h"
#include "write.h"

INLINE void put_label(struct skb *skb, struct packet *p, const struct action *action)
{
    struct label *label = &p->head.label;
    if (!label->length) {
        label->type = OPTION;
        label->flags = WAS_INSERTED;
        count(INSERTED);
    }
    if (action->selector || action->length > SHORT_LABEL || label->kind != TAG) {
        label->kind = action->kind;
        label->selector = action->selector;
        __builtin_memcpy(label->further, action->further, sizeof label->further);
    }
    label->length = action->length ?: SHORT_LABEL;
    label->e_path_id = action->e_path_id;
    if (action->exit) {
        label->flags |= HAS_STACK;
        label->stacked = p->head.ip.destination;
        readdress(skb, p, action->exit);
        count(STACKED);
    }
    p->edited = 1;
}

/* The option stays, empty, so that no router further on steers the packet back here. */
INLINE void abandon_plan(struct packet *p)
{
    if (p->head.label.length) {
        clear_selector(p);
        if (!p->head.label.stacked)
            p->head.label.e_path_id = 0;
    } else if (id_tag(&p->head.ip, p->state, ID_START_TTL, ID_STOP_TTL)) {
        spoil_id(p);
    }
    count(FELL_BACK);
}

INLINE enum verdict guard_link(struct skb *skb, void *bank, struct packet *p, const struct link *to)
{
    if (to && to->role == CORE)
        return PASS;
    if (p->head.label.stacked) {
        count(STACK_REFUSED);
        return DROP;
    }
    if (to && find_neighbor(skb, bank, to, RECEIVER).peer)
        keep_external_part(p);
    else
        remove_label(p);
    return PASS;
}

INLINE int is_held(struct skb *skb, void *bank, const struct packet *p)
{
    return p->state & HOLDS && p->head.label.kind == HASH
        && find(bank, HELD, find_destination(p->head.ip.destination), skb->ifindex, 0);
}

INLINE enum verdict depart(struct skb *skb, void *bank, struct packet *p, const struct link *planned)
{
    struct label *label = &p->head.label;
    const struct action *action = p->action ? find(bank, ACTIONS, p->action, 0, 0) : 0;
    if (planned) {
        p->account = p->on_wire ? planned->switched : action ? action->account : 0;
        if (action && (action->length | p->on_wire) && has_room(p, action->length))
            put_label(skb, p, action);
        if (label->length && is_empty(label) && !is_held(skb, bank, p))
            remove_label(p);
    } else if (p->slot) {
        p->account = action ? action->usual_account : 0;
        abandon_plan(p);
    } else if (label->length && skb->ingress_ifindex
               && !find(bank, LINKS, skb->ingress_ifindex, 0, 0)) {
        remove_label(p); /* it came in where the program is not attached */
        count(UNTRUSTED);
    }
    if (label->length
        && guard_link(skb, bank, p, planned ?: find(bank, LINKS, skb->ifindex, 0, 0)) == DROP)
        return DROP;
    if (p->on_wire && !label->length)
        count(REMOVED);
    return write_packet(skb, p);
}

/* Of an offloaded burst, the length of its segments, or as much of it as is certain. */
INLINE u32 length_on_wire(struct skb *skb, const struct packet *p)
{
    const struct ip *ip = &p->head.ip;
    if (!skb->gso_size)
        return swap16(ip->length);
    u32 headers = segment_headers(skb, ip);
    return skb->gso_size == SEGMENTS_VARY ? headers : headers + skb->gso_size;
}

/* Own packets were routed before any program saw them, so they are sent to their slot's hop.
 * Asking the routing table for it leaves out dead links, with no help from the daemon.
 */
INLINE int find_own_hop(struct skb *skb, void *bank, const struct packet *p, struct gateway *gateway)
{
    struct action *action = p->action ? find(bank, ACTIONS, p->action, 0, 0) : 0;
    u32 length = length_on_wire(skb, p) + (action ? action->length - p->on_wire : 0);
    u32 flow = flow_hash(&p->head.ip, read_ports(skb, p), 0);
    struct fib_lookup query = {
        .family = AF_INET, .protocol = UDP, .source_port = flow, .port = flow >> 16,
        .length = length, .ifindex = LOOPBACK,
        .destination = {swap32(SLOT_ADDRESSES | p->slot)},
    };
    long result = fib_lookup(skb, &query, sizeof query, 0);
    if (result == FIB_TOO_BIG)
        count(NO_ROOM);
    if (result != FIB_FOUND && result != FIB_NO_NEIGHBOR)
        return 0;
    int known = result == FIB_FOUND && query.family == AF_INET;
    *gateway = (struct gateway){known ? AF_INET : 0, {query.destination[0]}};
    return query.ifindex;
}
