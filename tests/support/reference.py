"""The paper's formulas once more, naively, on the API's JSON. Imports nothing from the product."""

import itertools
import math

ROUNDING = 1e-12


def legs_of(flows):
    """Each backup, and each branch of a tree, as a flow of its own."""
    backups = [
        flow | flow["backup"] | {"id": f"{flow['id']} (backup)", "of": flow["id"]}
        for flow in flows
        if flow.get("backup")
    ]
    legs = [flow | {"backup": None} if flow.get("backup") else flow for flow in (*flows, *backups)]
    return [each for leg in legs for each in (branches_of(leg) if leg.get("branches") else [leg])]


def branches_of(tree):
    """They have one `holder`, under which a link counts their common reservation."""
    hops = {hop["link"]: hop for hop in tree["hops"]}
    return [
        tree
        | {"id": f"{tree['id']} to {branch['destination']}", "of": tree.get("of", tree["id"])}
        | {"holder": tree["id"], "branches": None, "hops": [hops[name] for name in copy["links"]]}
        | {name: branch[name] for name in ("destination", "deadline_s")}
        | {"delay_bound_s": copy.get("delay_bound_s")}
        for branch in tree["branches"]
        for copy in (branch, branch.get("backup"))
        if copy and copy["links"] and copy["links"][0] in hops
    ]


def holder_of(leg):
    return leg.get("holder", leg["id"])


def ends_of(flow):
    return {flow["source"], *(flow.get("destinations") or [flow["destination"]])}


class Reference:
    def __init__(self, network):
        self.network = network
        self.links = {link["id"]: link for link in network["links"]}
        self.nodes = {node["id"]: node for node in network["nodes"]}
        self.model = network.get("delay_model", "bound")
        self.mtu_bytes = network.get("mtu_bytes", 1500)
        self.overhead = network.get("frame_overhead_bytes", 0)
        self.min_frame = network.get("min_frame_bytes", 0)
        self.mtu = self.frame(self.mtu_bytes)
        self.min_rate = network.get("min_rate_bps", 1000)

    def frame(self, packet_bytes):
        return 8 * max(packet_bytes + self.overhead, self.min_frame)

    def largest(self, flow):
        return flow.get("max_packet_bytes") or max(
            self.mtu_bytes, flow.get("min_packet_bytes") or 0
        )

    def link_mtu(self, name):
        return self.links[name].get("mtu_bytes") or self.mtu_bytes

    def growth(self, flow):
        """Of the flow's bucket, by framing."""
        filling = min(
            max(1, self.min_frame - self.overhead), self.largest(flow), flow["burst_bytes"]
        )
        smallest = flow.get("min_packet_bytes") or filling
        return self.frame(smallest) / 8 / smallest

    def rate(self, flow):
        return self.growth(flow) * flow["rate_bps"]

    def burst(self, flow):
        jitter = (
            self.network.get("jitter_s", 0) if flow.get("jitter_s") is None else flow["jitter_s"]
        )
        return self.growth(flow) * (8 * flow["burst_bytes"] + flow["rate_bps"] * jitter)

    def reservable(self, name):
        link = self.links[name]
        return link["speed_bps"] if link.get("reservable_bps") is None else link["reservable_bps"]

    def scheduler(self, name):
        return self.links[name].get("scheduler") or self.network.get("scheduler", "srp")

    def isolates(self, name):
        return self.model == "bound" and self.scheduler(name) in ("srp", "gsrp")

    def is_up(self, name):
        link = self.links[name]
        parts = link, self.nodes[link["source"]], self.nodes[link["target"]]
        return all(part.get("up", True) for part in parts)

    def fixed_delay(self, name):
        link = self.links[name]
        return link["delay_s"] + self.nodes[link["source"]].get("delay_s", 0)

    def cost(self, hops):
        return sum(
            self.links[hop["link"]].get("cost", 1) * hop["reserved_bps"]
            + self.links[hop["link"]].get("fixed_cost", 0)
            for hop in hops
        )

    def latency_and_drain(self, name, r, others, own):
        link, mtu = self.links[name], self.frame(self.link_mtu(name))
        w, n = link["speed_bps"], len(others)
        g = w * r / (sum(others) + r)
        frame = mtu / w / self.network.get("fb_kappa", 1) / min([r, *others])
        match self.scheduler(name), self.model == "bound":
            case "srp", True:
                latency = own / r + mtu / w
            case "srp", False:
                latency = mtu / w + (own / g if others else 0)
            case "gsrp", True:
                latency = 6 * own / r + 2 * mtu / w
            case "wrp", True:
                latency = n * mtu / w + own / r
            case "wrp", False:
                latency = n * mtu / w + own / g
            case "fb", True:
                # Linux rounds each quantum up, so there the rates never add up to the whole speed.
                most = w / (1 + 1 / 256) if self.network.get("device") == "linux" else w
                latency = frame * (most - r) + n * mtu / w + mtu / r
            case "fb", False:
                latency = frame * sum(others) + n * mtu / w + mtu / g
        latency += mtu / w if self.network.get("best_effort") else 0
        return latency, g if self.model == "worst_case" else r

    def path_terms(self, flow, rates):
        """The flow's delay without its burst, and its drain rate on each link."""
        delay, drains = 0.0, []
        for hop in flow["hops"]:
            name = hop["link"]
            others = [rate for owner, rate in rates[name].items() if owner != holder_of(flow)]
            latency, drain = self.latency_and_drain(
                name, rates[name][holder_of(flow)], others, self.frame(self.largest(flow))
            )
            delay += latency + self.fixed_delay(name)
            drains.append(drain)
        return delay, drains

    def rates(self, flows):
        rates = {name: {} for name in self.links}
        for flow in flows:
            for hop in flow["hops"]:
                rates[hop["link"]][holder_of(flow)] = hop["reserved_bps"]
        return rates

    def bounds(self, flows):
        rates, bounds = self.rates(flows), {}
        for flow in flows:
            delay, drains = self.path_terms(flow, rates)
            stable = min(drains) >= self.rate(flow) * (1 - ROUNDING)
            bounds[flow["id"]] = delay + self.burst(flow) / min(drains) if stable else math.inf
        return bounds

    def nodes_on(self, path):
        return {self.links[name][end] for name in path for end in ("source", "target")}

    def obeys_constraints(self, flow, path, others):
        """Diversity counts whichever of two flows asked for it."""
        wanted, links = flow.get("constraints") or {}, [self.links[name] for name in path]
        via = wanted.get("via", [])

        def srlgs(names):
            return {group for name in names for group in self.links[name].get("srlgs", [])}

        obeys = (
            len(path) <= wanted.get("max_hops", len(path))
            and len(path) <= (self.nodes[flow["source"]].get("max_labels") or len(path))
            and all(self.largest(flow) <= self.link_mtu(name) for name in path)
            and all(self.nodes[link["source"]].get("transit", True) for link in links[1:])
            and (
                flow.get("route") in (None, path)
                or (flow.get("destinations") and set(path) <= set(flow["route"]))
            )
            and [link["target"] for link in links if link["target"] in via] == via
            and not set(path) & set(wanted.get("exclude_links", []))
            and not self.nodes_on(path) & set(wanted.get("exclude_nodes", []))
            and not srlgs(path) & set(wanted.get("exclude_srlgs", []))
            and all(
                tag in link.get("tags", [])
                for link in links
                for tag in wanted.get("require_tags", [])
            )
            and not any(
                tag in link.get("tags", [])
                for link in links
                for tag in wanted.get("exclude_tags", [])
            )
        )
        for other in others:
            theirs = [hop["link"] for hop in other["hops"]]
            ends = ends_of(flow) & ends_of(other)
            for asker, named in ((flow, other), (other, flow)):
                stated = (asker.get("constraints") or {}).get("diverse_from") or []
                for diversity in stated if isinstance(stated, list) else [stated]:
                    if diversity["flow"] != named.get("of", named["id"]):
                        continue
                    shared = set(path) & set(theirs)
                    if diversity["by"] == "node":
                        shared |= (self.nodes_on(path) & self.nodes_on(theirs)) - ends
                    if diversity["by"] == "srlg":
                        shared |= srlgs(path) & srlgs(theirs)
                    obeys = obeys and not shared
        return obeys

    def opposites(self, name):
        def reverses(one, other):
            ends = [
                (self.links[each]["source"], self.links[each]["target"]) for each in (one, other)
            ]
            return ends[0] == ends[1][::-1]

        def twins(one):
            names = {f"{one}:reverse", one.removesuffix(":reverse")} & self.links.keys()
            return {other for other in names if reverses(one, other)}

        return twins(name) or {
            each for each in self.links if reverses(name, each) and not twins(each)
        }

    def are_disjoint(self, flow, path, other):
        def srlgs(names):
            single = [each for name in names if len(each := self.opposites(name)) == 1]
            sure = [each for each in single if len(self.opposites(*each)) == 1]
            fibres = set(names).union(*sure)
            return {group for name in fibres for group in self.links[name].get("srlgs", [])}

        shared = set(path).union(*map(self.opposites, path)) & set(other)
        if flow["protection"]["by"] == "node":
            shared |= self.nodes_on(path) & self.nodes_on(other) - {
                flow["source"],
                flow["destination"],
            }
        if flow["protection"]["by"] == "srlg":
            shared |= srlgs(path) & srlgs(other)
        return not shared

    def faults_of_shape(self, flow):
        """Of a flow with several legs."""
        legs, trees = legs_of([flow]), list(filter(None, (flow, flow.get("backup"))))
        held = [hop["link"] for tree in trees for hop in tree["hops"]]
        if sorted(held) != sorted({hop["link"] for leg in legs for hop in leg["hops"]}):
            yield f"{flow['id']} does not hold just the links of its legs, each once"
        for tree in trees:
            if len({self.links[hop["link"]]["target"] for hop in tree["hops"]}) < len(tree["hops"]):
                yield f"{flow['id']} enters a node twice"
        for one, other in itertools.combinations(legs, 2):
            paths = ([hop["link"] for hop in leg["hops"]] for leg in (one, other))
            if one["destination"] == other["destination"] and not self.are_disjoint(one, *paths):
                yield f"the paths of {flow['id']} share a risk"

    def skews(self, legs, bounds):
        """By flow: the most by which one copy can come after the other."""
        found, pairs = {}, {}
        for leg in legs:
            if (leg.get("protection") or {}).get("mode") == "duplicate":
                pairs.setdefault((leg.get("of", leg["id"]), leg["destination"]), []).append(leg)
        for (name, _), both in pairs.items():
            for late, early in itertools.permutations(both, 2):
                skew = bounds[late["id"]] - sum(
                    self.links[hop["link"]]["delay_s"] for hop in early["hops"]
                )
                found[name] = max(skew, found.get(name, 0))
        return found

    def broken_promises(self, flows, tolerance=ROUNDING):
        several = [flow for flow in flows if flow.get("backup") or flow.get("branches")]
        broken = [fault for flow in several for fault in self.faults_of_shape(flow)]
        flows = legs_of(flows)
        bounds = self.bounds(flows)
        skews = self.skews(flows, bounds)
        for flow in several:
            limit = (flow.get("protection") or {}).get("max_skew_s", math.inf)
            if skews.get(flow["id"], 0) > limit + tolerance * flow["deadline_s"]:
                broken.append(f"the copies of {flow['id']} are too far apart")
        for flow in flows:
            links = [self.links[hop["link"]] for hop in flow["hops"]]
            nodes = [flow["source"], *(link["target"] for link in links)]
            connected = [link["source"] for link in links] == nodes[:-1]
            if not connected or nodes[-1] != flow["destination"] or len(set(nodes)) < len(nodes):
                broken.append(f"{flow['id']} has no simple path")
            if not all(self.is_up(link["id"]) for link in links):
                broken.append(f"{flow['id']} uses a dead link")
            if any(hop["reserved_bps"] < self.min_rate for hop in flow["hops"]):
                broken.append(f"{flow['id']} reserves too little")
            if not self.obeys_constraints(flow, [link["id"] for link in links], flows):
                broken.append(f"{flow['id']} breaks a constraint")
            if bounds[flow["id"]] > flow["deadline_s"] * (1 + tolerance):
                broken.append(f"{flow['id']} is late")
        for name, rates in self.rates(flows).items():
            if sum(rates.values()) > self.reservable(name) * (1 + ROUNDING):
                broken.append(f"{name} is overbooked")
        return broken
