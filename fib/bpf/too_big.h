/* Packets that have no room for their label. No route has a smaller MTU, since unsteered traffic
 * shares the routes; so the programs make the ICMP error or the fragments that Linux would.
 */
#pragma once
#include "icmp.h"
#include "notes.h"

#define QUOTED 128
#define INTERNETWORK_CONTROL 0xc0
#define LONGEST_HEADER 60
#define LONGEST_PIECE 4088 /* that adjust_room takes away at once */
#define MAX_PIECES 16      /* in one run; the rest comes round again */
#define CHUNK 128
#define MILLISECOND 1000000ull

/* Make Linux forget that a card is to finish the checksum, which it does if the checksummed part
 * is cut away. That leaves zeros in place of `size` bytes after the fixed IP header.
 */
INLINE long drop_offload(struct skb *skb, int size)
{
    return adjust_room(skb, -size, ROOM_AFTER_IP_HEADER, 0)
        ?: adjust_room(skb, size, ROOM_AFTER_IP_HEADER, 0);
}

INLINE enum verdict come_again(struct skb *skb, enum errand errand, u32 size)
{
    give_errand(skb, errand, size, 0);
    return redirect(skb->ifindex, 0);
}

/* Replace the packet by a "fragmentation needed", and turn its frame round. REDIRECT if that is
 * done; PASS, with no harm done, if Linux will not cut the packet, as an encapsulated one.
 */
INLINE enum verdict become_error(struct skb *skb, be32 source, u32 mtu)
{
    struct {
        struct ip ip;
        struct icmp icmp;
        struct ip quoted;
        u8 rest[QUOTED - IP_HEADER];
    } error;
    const u32 body = sizeof error - IP_HEADER;
    if (change_tail(skb, IP_AT + sizeof error, 0))
        return PASS;
    if (load_bytes(skb, IP_AT, &error.quoted, QUOTED))
        return DROP;
    error.ip = (struct ip){
        .version_and_words = 0x45, .tos = INTERNETWORK_CONTROL, .length = swap16(sizeof error),
        .fragment = DONT_FRAGMENT, .ttl = 64, .protocol = ICMP,
        .source = source ?: error.quoted.destination, .destination = error.quoted.source,
    };
    set_checksum(&error.ip);
    error.icmp = (struct icmp){UNREACHABLE, FRAGMENTATION_NEEDED, .mtu = swap16(mtu)};
    error.icmp.checksum = ~fold((u32)add_words(0, 0, &error.icmp, body, 0));
    if (drop_offload(skb, body)
        || store_bytes(skb, IP_AT, &error, sizeof error, RECOMPUTE_CHECKSUM))
        return DROP;
    count(TOO_BIG);
    u16 macs[9];
    if (IP_AT && !load_bytes(skb, 0, macs, 12)) {
        __builtin_memcpy(macs + 6, macs, 6);
        store_bytes(skb, 0, macs + 3, 12, 0);
    }
    return REDIRECT;
}

/* At egress the error is made to come in from the far end, so that it passes NAT on its way. */
INLINE enum verdict tell_mtu(struct skb *skb)
{
    const u32 mtu = skb->cb[2], is_copy = skb->cb[3];
    end_errand(skb);
    enum verdict verdict = become_error(skb, 0, mtu);
    if (verdict == REDIRECT)
        return redirect(skb->ifindex, TO_INGRESS);
    return verdict == DROP || is_copy ? DROP : come_again(skb, UNFIT, 0);
}

/* A guest or container may have left the checksum to the card, which would see only a fragment. */
INLINE int finish_checksum(struct skb *skb, const struct ip *ip)
{
    const u32 start = IP_AT + header_length(ip), field_at = start + checksum_offset(ip);
    be16 field = 0;
    if (is_fragment(ip) || !is_unfinished(skb, field_at, &field))
        return 1;
    u32 length = swap16(ip->length) - header_length(ip);
    u32 pseudo = fold((u64)ip->source + ip->destination + swap16(ip->protocol) + swap16(length));
    u8 chunk[CHUNK];
    /* Any other value shows that the unfinished checksum lies deeper, in somebody's tunnel. */
    if (field != pseudo || load_bytes(skb, IP_AT + IP_HEADER, chunk, CHUNK)
        || drop_offload(skb, CHUNK) || store_bytes(skb, IP_AT + IP_HEADER, chunk, CHUNK, 0)
        || is_unfinished(skb, field_at, &field))
        return 0;
    u32 sum = 0, at = start;
    for (u32 n = 0; n < LONGEST_TO_GROW / CHUNK && !load_bytes(skb, at, chunk, CHUNK); n++) {
        sum = add_words(0, 0, chunk, CHUNK, sum);
        at += CHUNK;
        opaque(at);
    }
    __builtin_memset(chunk, 0, CHUNK);
    if (at < skb->len)
        load_bytes(skb, at, chunk, bounded(skb->len - at, 1, CHUNK - 1));
    field = ~fold((u32)add_words(0, 0, chunk, CHUNK, sum));
    field = field ?: 0xffff;
    return !store_bytes(skb, field_at, &field, sizeof field, 0);
}

INLINE long store_fragment(struct skb *skb, struct ip *ip, u32 size, u32 length, u32 fragment)
{
    u32 before = sum_of(ip, IP_HEADER);
    ip->length = swap16(length);
    ip->fragment = swap16(fragment);
    mend_word(ip, before, sum_of(ip, IP_HEADER));
    return store_bytes(skb, IP_AT, ip, bounded(size, IP_HEADER, 63), 0);
}

/* Each fragment comes to this egress again, and is labelled as any packet is. */
INLINE enum verdict split(struct skb *skb)
{
    struct {
        struct ip ip;
        u8 options[64];
    } header = {};
    struct ip *ip = &header.ip;
    const u32 room = skb->cb[2];
    if (!can_cut(skb) || load_bytes(skb, IP_AT, ip, LONGEST_HEADER) || !finish_checksum(skb, ip))
        return come_again(skb, UNFIT, 0);
    const u32 size = header_length(ip), fitting = (room - size) & ~7;
    const u32 piece = fitting < LONGEST_PIECE ? fitting : LONGEST_PIECE;
    u32 length = swap16(ip->length), fragment = swap16(ip->fragment);
    for (u32 n = 0; n < MAX_PIECES && length > room; n++) {
        give_errand(skb, TRIM, size + piece, 0);
        if (store_fragment(skb, ip, size, size + piece, fragment | swap16(MORE_FRAGMENTS)))
            return DROP;
        redirect_copy(skb, skb->ifindex, 0);
        if (adjust_room(skb, -piece, ROOM_AFTER_IP_HEADER, 0))
            return DROP;
        length -= piece;
        fragment += piece / 8;
    }
    end_errand(skb);
    count(FRAGMENTED);
    return store_fragment(skb, ip, size, length, fragment) ? DROP : redirect(skb->ifindex, 0);
}

/* A connection of our own that goes on sending too much has had the error kept from it. */
INLINE int heeds_errors(struct skb *skb, const struct packet *p)
{
    struct {
        be32 source, destination;
        struct ports ports;
    } connection = {p->head.ip.source, p->head.ip.destination, read_ports(skb, p)};
    u64 now = nanoseconds(), *since = map_lookup(&told, &connection);
    if (since && now - *since < 60000 * MILLISECOND)
        return now - *since < 100 * MILLISECOND;
    map_update(&told, &connection, &now, 0);
    return 1;
}

/* At egress, for a packet that is longer than `room`. PASS: it must take the usual route. */
INLINE enum verdict too_big(struct skb *skb, const struct packet *p, u32 room)
{
    const struct ip *ip = &p->head.ip;
    const int own = !skb->ingress_ifindex, whole = ip->fragment & DONT_FRAGMENT;
    if (room < SMALLEST_MTU)
        return PASS;
    if (!is_later_fragment(ip) && (own || whole)) {
        if (whole && (!own || (ip->protocol == TCP && heeds_errors(skb, p))))
            return come_again(skb, TELL_MTU, room);
        /* Nobody would send it again, so only a copy becomes the error. */
        give_errand(skb, TELL_MTU, room, 1);
        redirect_copy(skb, skb->ifindex, 0);
    }
    if (whole || skb->gso_size || skb->len > LONGEST_TO_GROW)
        return PASS;
    return come_again(skb, SPLIT, room);
}
