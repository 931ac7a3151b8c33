/* A copy of a packet's IP header and label: read once, edited freely, written back once.
 *
 * Writing through helpers keeps the kernel from unsharing every packet before the program runs.
 */
#pragma once
#include "tables.h"

#define OPTION 158
#define IP_HEADER 20
#define SHORT_LABEL 16
#define LONG_LABEL 28

enum kind { HASH, INDEX, TAG };
enum flag { WAS_INSERTED = 1, HAS_STACK = 2 };

/* The loader sets this symbol's value: 14 for Ethernet, 0 for tunnels. */
extern char link_header;
#define IP_AT ((u32)(u64)&link_header)

struct ip {
    u8 version_and_words, tos;
    be16 length, id, fragment;
    u8 ttl, protocol;
    be16 checksum;
    be32 source, destination;
};

struct label {
    u8 type, length, kind, flags;
    be32 selector, e_path_id, stacked, further[3];
};

struct head {
    struct ip ip;
    struct label label; /* zero beyond its length, and all zero if there is none */
};

struct packet {
    struct head head;
    u32 sum;       /* of `head` as it was read */
    u32 on_wire;   /* the label's length in the packet itself */
    u32 edited;
    u32 state;
    u32 slot, action;
};

INLINE u32 header_length(const struct ip *ip) { return (ip->version_and_words & 15) * 4; }
INLINE int is_fragment(const struct ip *ip) { return ip->fragment & swap16(0x3fff); }
INLINE int is_later_fragment(const struct ip *ip) { return ip->fragment & swap16(0x1fff); }
INLINE int is_unicast(be32 address) { return (address & 0xff) < 224; }
INLINE u32 payload_at(const struct packet *p) { return IP_AT + header_length(&p->head.ip); }

INLINE int has_selector(const struct label *label)
{
    return (label->selector | label->further[0] | label->further[1] | label->further[2]) != 0;
}

INLINE int is_empty(const struct label *label)
{
    return !has_selector(label) && !(label->e_path_id | label->stacked);
}

INLINE void clear_selector(struct packet *p)
{
    struct label *label = &p->head.label;
    label->selector = label->further[0] = label->further[1] = label->further[2] = 0;
    p->edited = 1;
}

INLINE void clear_stack(struct label *label)
{
    label->stacked = 0;
    label->flags &= ~HAS_STACK;
}

INLINE void remove_label(struct packet *p)
{
    __builtin_memset(&p->head.label, 0, sizeof p->head.label);
    p->edited = 1;
}

INLINE u32 fold(u64 sum)
{
    sum = (sum & 0xffffffff) + (sum >> 32);
    sum = (sum & 0xffff) + (sum >> 16);
    sum = (sum & 0xffff) + (sum >> 16);
    return (sum & 0xffff) + (sum >> 16);
}

INLINE u32 sum_head(const struct head *head)
{
    const u32 *words = (const u32 *)head;
    u64 sum = 0;
#pragma unroll
    for (u32 n = 0; n < sizeof *head / 4; n++)
        sum += words[n];
    return fold(sum);
}

/* RFC 1624. Computing it afresh would make a corrupt header pass for a sound one. */
INLINE void mend_checksum(struct head *head, u32 sum_before)
{
    head->ip.checksum = ~fold((u16)~head->ip.checksum + (u16)~sum_before + (u64)sum_head(head));
}

INLINE int is_well_formed(const struct label *label)
{
    return label->kind <= TAG && label->flags <= (WAS_INSERTED | HAS_STACK)
        && (label->length == SHORT_LABEL || label->kind == INDEX)
        && !(label->flags & HAS_STACK) == !label->stacked;
}

enum reading { READ, UNREADABLE, BAD_LABEL };

INLINE enum reading read_head(struct skb *skb, u32 at, struct head *head)
{
    __builtin_memset(head, 0, sizeof *head);
    if (load_bytes(skb, at, &head->ip, IP_HEADER))
        return UNREADABLE;
    if (head->ip.version_and_words == 0x45)
        return READ;
    u8 start[2];
    if (head->ip.version_and_words < 0x45 || head->ip.version_and_words > 0x4f
        || load_bytes(skb, at + IP_HEADER, start, sizeof start))
        return UNREADABLE;
    if (start[0] != OPTION)
        return READ;
    u32 room = header_length(&head->ip) - IP_HEADER;
    u64 length = start[1];
    opaque(length);
    if (length < SHORT_LABEL || length > LONG_LABEL || length & 3 || length > room
        || load_bytes(skb, at + IP_HEADER, &head->label, length) || !is_well_formed(&head->label))
        return BAD_LABEL;
    /* A second label would come to the front, and be trusted, once this one is removed. */
    if (length < room && (load_bytes(skb, at + IP_HEADER + length, start, 1) || start[0] == OPTION))
        return BAD_LABEL;
    return READ;
}

/* The header where it lies, if that many bytes of the packet do so in one piece. */
INLINE const struct head *peek(struct skb *skb, u32 size)
{
    const u8 *start = (const u8 *)(u64)skb->data + IP_AT;
    return (u64)(start + size) <= skb->data_end ? (const struct head *)start : 0;
}

/* The two usual headers, bare or with a short label alone, are copied with no helper's help. */
INLINE enum reading read_own_head(struct skb *skb, struct head *head)
{
    const struct head *wire = peek(skb, IP_HEADER);
    __builtin_memset(head, 0, sizeof *head);
    if (wire && wire->ip.version_and_words == 0x45) {
        head->ip = wire->ip;
        return READ;
    }
    wire = peek(skb, IP_HEADER + SHORT_LABEL);
    if (!wire || wire->ip.version_and_words != 0x49 || wire->label.type != OPTION
        || wire->label.length != SHORT_LABEL)
        return read_head(skb, IP_AT, head);
    __builtin_memcpy(head, wire, IP_HEADER + SHORT_LABEL);
    return is_well_formed(&head->label) ? READ : BAD_LABEL;
}

INLINE enum reading read_packet(struct skb *skb, struct packet *p, u32 state)
{
    enum reading reading = read_own_head(skb, &p->head);
    p->sum = sum_head(&p->head);
    p->on_wire = p->head.label.length;
    p->state = state;
    p->edited = p->slot = p->action = 0;
    u32 length = swap16(p->head.ip.length);
    if (reading == READ && length < header_length(&p->head.ip) && (length || !skb->gso_size))
        return UNREADABLE;
    return reading;
}

/* Whether the header, which holds 40 bytes of options, can take a label of this length. */
INLINE int has_room(const struct packet *p, u32 length)
{
    return header_length(&p->head.ip) - p->on_wire + length <= 60;
}

/* Change the destination, and with it the checksums that cover it, as NAT does. */
INLINE void readdress(struct skb *skb, struct packet *p, be32 destination)
{
    struct ip *ip = &p->head.ip;
    u32 at = ip->protocol == TCP ? 16 : 6;
    u64 flags = PSEUDO_HEADER | sizeof destination | (ip->protocol == UDP ? KEEP_ZERO_CHECKSUM : 0);
    int covered = ip->protocol == TCP || ip->protocol == UDP || ip->protocol == UDP_LITE
        || ip->protocol == DCCP;
    if (covered && !is_later_fragment(ip))
        replace_l4_checksum(skb, payload_at(p) + at, ip->destination, destination, flags);
    ip->destination = destination;
    p->edited = 1;
}

INLINE long resize(struct skb *skb, struct ip *ip, int growth)
{
    /* Without ROOM_FIXED_GSO the kernel would resize the segments, and hide a wrong MTU. */
    if (adjust_room(skb, growth, ROOM_AFTER_IP_HEADER, ROOM_FIXED_GSO | ROOM_KEEP_CHECKSUM_STATE))
        return -1;
    ip->version_and_words += growth >> 2;
    u32 length = swap16(ip->length) + growth;
    /* An offloaded burst of more than 64 kB states its length as 0. */
    ip->length = !ip->length || length > 0xffff ? 0 : swap16(length);
    return 0;
}

INLINE enum verdict write_packet(struct skb *skb, struct packet *p)
{
    if (!p->edited)
        return PASS;
    int growth = p->head.label.length - p->on_wire;
    if (growth && resize(skb, &p->head.ip, growth)) {
        count(NO_ROOM);
        return DROP;
    }
    mend_checksum(&p->head, p->sum);
    u64 length = IP_HEADER + p->head.label.length;
    opaque(length);
    if (length > sizeof p->head || length < IP_HEADER)
        return DROP;
    return store_bytes(skb, IP_AT, &p->head, length, growth ? RECOMPUTE_CHECKSUM : 0) ? DROP : PASS;
}
