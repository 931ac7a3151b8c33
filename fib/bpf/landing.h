/* A tunnel packet at ingress: refused, sent on to the next landing, or unwrapped. */
#pragma once
#include "device.h"
#include "hops.h"
#include "origin.h"
#include "shortcut.h"

enum { NOT_ECT, ECT_1, ECT_0, CONGESTED, ECN_BITS = 3 };

/* What came in a tunnel, once it is out. */
struct arrival {
    u32 unwrapped;
    be32 path_id;
    const struct swap *swap; /* null if the PathID is 0, is unknown, or has ended here */
    u32 destination;
};

INLINE void find_swap(void *bank, const struct packet *p, const struct link *from,
                      struct arrival *a)
{
    a->destination = find_destination(p->head.ip.destination);
    if (has_lapsed(p->state))
        a->path_id = 0; /* it was meant for us, and no other router could read it */
    else if (!(p->state & BORDER_ROUTER && changes_area(bank, from, a->destination)))
        a->swap = find(bank, PATHS, a->destination, swap32(a->path_id), 0);
}

/* From a router, it is somebody's traffic that is lost, and the operator must hear of that. */
INLINE enum verdict refuse_sender(const struct link *from)
{
    struct signs *seen = open_signs();
    if (seen && from->role == CORE)
        stamp(&seen->distrusted);
    return refuse_tunnel(UNTRUSTED);
}

INLINE int is_sound(struct skb *skb, const struct tunnel *outer, const struct ip *ip)
{
    if (outer->ip.version_and_words != 0x45 || sum_of(&outer->ip, IP_HEADER) != 0xffff
        || outer->checksum || outer->gpe != GPE_FOR_IPV4 || !is_routable(ip->destination))
        return 0;
    u32 length = swap16(outer->ip.length), carried = swap16(ip->length);
    if (skb->gso_size)
        return 1; /* its lengths are written when it is cut up */
    return length <= skb->len - IP_AT && length >= TUNNEL_HEADER + header_length(ip)
        && swap16(outer->length) == carried + TUNNEL_HEADER - IP_HEADER
        && (is_fragment(&outer->ip) || length == carried + TUNNEL_HEADER);
}

/* The TTL, DSCP and ECN go inward, the last by RFC 6040. False if the packet must be dropped. */
INLINE int inherit(struct ip *ip, const struct ip *outer)
{
    u32 ecn = ip->tos & ECN_BITS, outer_ecn = outer->tos & ECN_BITS;
    if (outer_ecn == CONGESTED && ecn == NOT_ECT)
        return 0;
    if (outer_ecn == CONGESTED || (outer_ecn == ECT_1 && ecn == ECT_0))
        ecn = outer_ecn;
    ip->tos = (outer->tos & ~ECN_BITS) | ecn;
    ip->ttl = outer->ttl < ip->ttl ? outer->ttl : ip->ttl;
    return 1;
}

INLINE enum verdict send_on(struct skb *skb, struct tunnel *outer, be32 landing, be32 path_id,
                            const struct hop *hop, const struct traffic *traffic, int quickly)
{
    outer->ip.source = outer->ip.destination;
    outer->ip.destination = landing;
    outer->ip.ttl--;
    if (!(outer->ip.fragment & DONT_FRAGMENT))
        outer->ip.id = random_word(); /* two senders' IDs would now meet */
    outer->path_id = path_id;
    set_checksum(&outer->ip);
    if (store_bytes(skb, IP_AT, outer, sizeof *outer, RECOMPUTE_CHECKSUM))
        return DROP;
    count(SWITCHED);
    account(hop->link.switched, traffic);
    return quickly ? send_quickly(skb, hop) : send_by(skb, hop, 0);
}

INLINE struct situation situation_of(struct skb *skb, const struct tunnel *outer, be32 destination)
{
    const u32 link = IN_TUNNEL | skb->ifindex;
    return (struct situation){link, outer->ip.source, destination, outer->path_id};
}

/* Whether the path's label ends here, so that a slot is all that is left of it. */
INLINE int ends_here(const struct packet *p, const struct arrival *a)
{
    return a->swap && !a->swap->next && !p->on_wire && !(p->state & HOLDS) && notes_arrive();
}

INLINE u32 last_note(const struct swap *swap) { return BY_SLOT | WAS_LABELLED | swap->slot; }

/* PASS if the kernel must see the packet: for its TTL or size, a dead link or another carrier. So
 * must a firewall, which may see the answers and would find them invalid.
 */
INLINE enum verdict pass_on(struct skb *skb, void *bank, const struct packet *p,
                            struct tunnel *outer, const struct arrival *a)
{
    const struct swap *swap = a->swap;
    if (!swap || !(swap->landing | p->head.label.stacked) || outer->ip.ttl <= 1
        || is_fragment(&outer->ip) || (p->state & (SENDS_TUNNELS | FIREWALLED)) != SENDS_TUNNELS)
        return PASS;
    struct hop *hop = cache_entry(swap->slot);
    const u32 flow = hop_hash(&p->head.ip, outer->ports, p->state);
    if (!hop || !(is_cached(hop, p->state, swap->slot)
                  || ask_for_hop(skb, bank, hop, p->state, swap->slot, flow)))
        return PASS;
    be32 landing = swap->next ? swap->landing
                              : find_number(bank, LANDINGS, a->destination, hop->ifindex, 0);
    struct traffic traffic = measure(skb, IP_AT + TUNNEL_HEADER, &p->head.ip, p->on_wire);
    if (!landing || hop->link.role != CORE || traffic.longest + TUNNEL_HEADER > hop->link.mtu)
        return PASS;
    if (!p->on_wire)
        record_shortcut(&(struct shortcut){
            situation_of(skb, outer, p->head.ip.destination), p->state, swap->slot, hop->link.mtu,
            swap32(swap->next), landing,
        });
    return send_on(skb, outer, landing, swap32(swap->next), hop, &traffic, 0);
}

/* If the packet comes out of its tunnel, `a` says so and `p` is then the inner packet. */
INLINE enum verdict land(struct skb *skb, void *bank, const struct settings *set, struct packet *p,
                         const struct link *from, struct arrival *a)
{
    const be32 source = p->head.ip.source;
    if (!is_trusted_core(from) || source == set->router_id
        || !find(bank, TUNNEL_ENDS, source, from->area, from->has_area))
        return refuse_sender(from);
    struct tunnel outer;
    const struct tunnel *wire = (const struct tunnel *)peek(skb, TUNNEL_HEADER + IP_HEADER);
    if (wire && (wire + 1)->ip.version_and_words == 0x45) {
        outer = *wire;
        p->head.ip = (wire + 1)->ip;
    } else if (load_bytes(skb, IP_AT, &outer, sizeof outer)
               || read_head(skb, IP_AT + TUNNEL_HEADER, &p->head) != READ) {
        return refuse_tunnel(MALFORMED);
    }
    begin_edits(p);
    if (!is_sound(skb, &outer, &p->head.ip) || p->head.label.kind != HASH || p->head.label.selector
        || (!p->head.label.stacked
            && is_tunnel(skb, bank, set, IP_AT + TUNNEL_HEADER, &p->head.ip)))
        return refuse_tunnel(MALFORMED);

    a->path_id = outer.path_id;
    find_swap(bank, p, from, a);
    enum verdict verdict = pass_on(skb, bank, p, &outer, a);
    if (verdict != PASS)
        return verdict;
    if (!inherit(&p->head.ip, &outer.ip)) {
        count(TUNNEL_REFUSED);
        return DROP;
    }
    p->edited = HEADER_EDITED;
    if (ends_here(p, a))
        record_shortcut(&(struct shortcut){
            situation_of(skb, &outer, p->head.ip.destination), p->state,
            .room = set->least_mtu, .note = last_note(a->swap),
        });
    /* It may prove too big. From a veth it would count as encapsulated, and could not be cut. */
    if (skb->gso_size || is_fragment(&outer.ip)
        || (swap16(outer.ip.length) > set->least_mtu && !can_cut(skb))) {
        mend_checksum(&p->head, p->sum);
        if (store_bytes(skb, IP_AT + TUNNEL_HEADER, &p->head.ip, IP_HEADER, 0))
            return DROP;
        return hand_to_device(skb, outer.path_id);
    }
    if (adjust_room(skb, -TUNNEL_HEADER, ROOM_BEFORE_IP_HEADER, 0))
        return refuse_tunnel(MALFORMED);
    a->unwrapped = 1;
    return PASS;
}

/* A tunnel to another router keeps to shortest paths, and within its area. No rule steers it. */
INLINE enum verdict let_through(void *bank, struct packet *p, const struct link *from)
{
    const be32 landing = p->head.ip.destination;
    if (!is_trusted_core(from) || !find(bank, TUNNEL_ENDS, landing, from->area, from->has_area))
        return refuse_sender(from);
    if (!has_lapsed(p->state))
        p->slot = find_number(bank, SHORTEST, find_destination(landing), 0, 0);
    return PASS;
}

/* True if a note can say all. Any other packet gets the option that it would have come with, and
 * goes on as such a one does.
 */
INLINE int restore_label(struct packet *p, const struct arrival *a)
{
    count(UNWRAPPED);
    if (ends_here(p, a) || (a->swap && a->swap->action && !p->on_wire && notes_arrive())) {
        p->slot = a->swap->slot;
        p->action = a->swap->action;
        count(SWITCHED);
        return 1;
    }
    add_label(p);
    p->head.label.selector = a->path_id;
    return 0;
}
