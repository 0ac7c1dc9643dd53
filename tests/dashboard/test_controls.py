"""An operator's day in a real browser."""

import re

import pytest
from playwright.sync_api import expect

from tests.support.api import Api, flow, link, serving
from tests.support.browser import figure, lit_links, press

pytestmark = pytest.mark.long


def drawn(page, name):
    return page.locator(f"[data-link={name}]")


def test_a_flow_is_modified_renewed_and_released(page, api, service):
    first = api.admit(burst_bytes=3001, ttl_s=3600)
    page.goto(f"{service.url}/#network=lab&flow=f")
    press(page, "Modify…")
    detail = page.locator("#detail")
    detail.get_by_label("Rate").fill("5 Gbps")
    api.admit("meanwhile")
    expect(figure(page, "Active flows")).to_have_text("2")
    press(page, "Save")
    expect(detail).to_contain_text("Not modified: no route")
    assert "409" in page.errors.pop()
    detail.get_by_label("Rate").fill("30 Mbps")
    detail.get_by_label("Protect against").select_option("node")
    press(page, "Save")
    expect(detail).to_contain_text("Backup if a node fails: a → c → b")
    expect(drawn(page, "ac")).to_have_class(re.compile("spare"))
    assert api.get("/flows/f").items() >= {"rate_bps": 3e7, "burst_bytes": 3001}.items()
    with page.expect_response(lambda response: response.request.method == "PATCH"):
        press(page, "Renew the lease")
    assert api.get("/flows/f")["expires_at"] > first["expires_at"]
    page.may_be_missing.add("/flows/f")
    press(page, "Release…")
    press(page, "Release it")
    expect(figure(page, "Active flows")).to_have_text("1")


def test_a_protected_flow_is_swapped_and_flows_that_need_attention_are_found(page, api, service):
    api.admit(protection={"by": "link"})
    api.admit("plain")
    page.goto(f"{service.url}/#network=lab&flow=f")
    press(page, "Swap to the backup")
    expect(page.locator("#detail")).to_contain_text("Backup if a link fails: a → b")
    page.goto(f"{service.url}/#network=lab&node=c")
    press(page, "Drain…")
    expect(page.locator("#detail")).to_contain_text("Would leave only their backup there (1): f")
    expect(page.locator("#detail")).not_to_contain_text("Would move")
    press(page, "Drain it")
    press(page, "Close")
    page.get_by_label("Which flows").select_option("stuck")
    expect(page.locator("#flows tbody button")).to_have_text(["f"])
    page.get_by_label("Which flows").select_option("unprotected")
    expect(page.locator("#flows")).to_contain_text("No flow matches.")


def test_warnings_are_shown_after_a_write_and_by_an_audit(page, api, service):
    api.admit(jitter_s=1e-4)
    page.goto(f"{service.url}/#network=lab&flow=f")
    expect(page.locator("#detail")).to_contain_text("jitter 100 µs")
    press(page, "Audit")
    expect(page.locator("#detail")).to_contain_text("Every active flow’s guarantee holds.")
    expect(page.locator("#detail")).to_contain_text("Warning: No framing is counted")
    wired = Api(service.http, "wired")
    wired.create(link("ab", interface="eth1", next_hop="::1"), device="linux")
    wired.admit()
    page.goto(f"{service.url}/#network=wired&flow=f")
    press(page, "Modify…")
    page.locator("#detail").get_by_label("Rate").fill("30 Mbps")
    press(page, "Save")
    expect(page.locator("#detail")).to_contain_text("Warning: These flows have no match")


def test_a_node_shows_its_own_flows_and_can_be_drained_and_failed(page, api, service):
    api.admit("crossing", constraints={"via": ["c"]})
    api.admit("with a c in its name")
    page.goto(service.url)
    page.locator("[data-node=c]").click()
    expect(page.locator("#flows tbody button")).to_have_text(["crossing"])
    assert page.url.endswith("#network=lab&node=c")
    page.reload()
    expect(page.locator("#flows tbody button")).to_have_text(["crossing"])
    press(page, "Drain…")
    expect(page.locator("#detail")).to_contain_text("Would stay on something drained (1): crossing")
    press(page, "Drain it")
    expect(drawn(page, "ac")).to_have_class(re.compile("drained"))
    press(page, "What if this node fails?")
    press(page, "Take it down")
    page.get_by_role("tab", name="Activity").click()
    expect(page.locator("#activity ul").last.locator("li").first).to_contain_text(
        "c node changed, downWent down (1): crossing"
    )


def test_a_what_if_paints_the_loads_as_they_would_be_and_risks_lead_to_it(page, service):
    api = Api(service.http)
    api.create("ab", "ac", link("cb", 1e8), "bd")
    api.admit(rate_bps=9e7)
    api.admit("rooted", "b", "d")
    page.goto(service.url)
    page.get_by_role("tab", name="Risks").click()
    press(page, "Rank the risks")
    expect(page.locator("#risks tbody button")).to_have_text(["b → d", "a → b"])
    page.locator("#risks").get_by_role("button", name="a → b").click()
    expect(page.locator("#detail")).to_contain_text("now a → b at 9%; then c → b at 90%")
    expect(drawn(page, "ab")).to_have_class(re.compile("dead"))
    expect(drawn(page, "cb")).to_have_class(re.compile("load-4"))
    assert lit_links(page) == ["ab"]
    press(page, "Cancel")
    expect(drawn(page, "cb")).to_have_class(re.compile("load-0"))


def test_a_reader_sees_the_risks(page):
    reader = "r" * 16
    with serving(database="sqlite://", demo=True, read_tokens=reader) as guarded:
        page.goto(guarded.url)
        page.get_by_label("Token").fill(reader)
        press(page, "Sign in")
        page.get_by_role("tab", name="Risks").click()
        page.get_by_label("Fail each").select_option("node")
        press(page, "Rank the risks")
        expect(page.locator("#risks")).to_contain_text("nodes failed in turn")
        page.close()


def test_a_protected_flow_is_tried_and_takes_the_counter_offer(page, api, service):
    api.patch("/links/cb", reservable_bps=15e6)
    api.patch("", scheduler="wfq")
    page.goto(service.url)
    page.get_by_role("tab", name="Try a flow").click()
    for name, value in (("source", "a"), ("destination", "b"), ("protection", "link")):
        page.locator(f"#trial [name={name}]").select_option(value)
    page.get_by_label("Lease").fill("600 s")
    press(page, "Preview")
    expect(page.locator("#trial")).to_contain_text("The bottleneck is c → b")
    press(page, "Try 15 Mbit/s")
    press(page, "Admit")
    expect(page.locator("#flows")).to_contain_text("protected")
    assert [each["ttl_s"] for each in api.flows().values()] == [600]


def test_columns_sort_and_a_reservation_is_explained_in_engineers_words(page, service):
    api = Api(service.http)
    api.create("ab", scheduler="wfq")
    api.admit("tight", deadline_s=2e-3)
    api.admit("fast", rate_bps=2e7)
    page.goto(service.url)
    expect(page.locator("#model")).to_contain_text("WFQ")
    expect(figure(page, "Flows delay each other")).to_have_text("never")
    for heading, order in (
        ("Rate", "tight fast"),
        ("Rate", "fast tight"),
        ("Reserved", "fast tight"),
    ):
        press(page, heading)
        expect(page.locator("#flows [aria-sort]")).to_have_text(heading)
        expect(page.locator("#flows tbody button")).to_have_text(order.split())
    press(page, "tight")
    expect(page.locator("#detail")).to_contain_text("for its 10 Mbit/s: more is needed to drain")


def test_a_failure_is_not_buried_under_its_flows(page, api, service):
    flows = [flow(f"f{number}", rate_bps=1e5, deadline_s=1) for number in range(120)]
    api.call("POST", "/batch", {"flows": flows}, 201)
    api.patch("/links/ab", up=False)
    page.goto(service.url)
    page.get_by_role("tab", name="Activity").click()
    expect(page.locator("#activity")).to_contain_text("a → b link changed, downMoved (120)")


def test_a_mistyped_bookmark_opens_no_other_network(page, api, service):
    page.goto(f"{service.url}/#network=lba")
    expect(page.locator("#missing")).to_contain_text("There is no network “lba”")
    expect(page.locator("#board")).to_be_hidden()
    page.get_by_label("Network", exact=True).select_option("lab")
    expect(page.locator("[data-node=a]")).to_be_visible()


def test_nothing_overflows_on_a_phone_and_no_label_is_clipped(page):
    page.set_viewport_size({"width": 390, "height": 800})
    with serving(database="sqlite://", demo=True) as service:
        Api(service.http, "demo").admit("f", "seattle", "denver")
        page.goto(service.url)
        expect(figure(page, "Active flows")).to_have_text("1")
        too_wide = "all => all.filter(each => each.scrollWidth > each.clientWidth).length"
        assert page.locator("html, #figures div").evaluate_all(too_wide) == 0
        stage, legend = (page.locator(each).bounding_box() for each in ("#stage", "#legend"))
        boxes = [each.bounding_box() for each in page.locator(".label:visible").all()]
        assert len(boxes) > 4
        for box in boxes:
            assert stage["x"] <= box["x"] <= stage["x"] + stage["width"] - box["width"]
            assert stage["y"] <= box["y"] <= legend["y"] - box["height"] + 3
        page.close()


def test_the_routers_and_the_flows_that_wait_for_them_are_shown(page, api, service):
    api.patch("", confirm_changes=True)
    api.admit()
    page.goto(f"{service.url}/#network=lab&flow=f")
    detail = page.locator("#detail")
    expect(detail).to_contain_text("On the routers: pending. It waits for a.")
    page.get_by_role("tab", name="Nodes").click()
    expect(page.locator("#routers")).to_contain_text("never")
    expect(page.locator("#routers tbody tr").last).to_contain_text("no agent")
    generation = api.get("/nodes/a/config")["generation"]
    api.call("PUT", "/nodes/a/status", {"generation": generation, "faults": ["<b>no hfsc</b>"]})
    expect(page.locator("#routers tbody tr").first).to_contain_text("<b>no hfsc</b>faulty")
    expect(detail).to_contain_text("failed, as node 'a' reports: <b>no hfsc</b>")
    for _ in range(2):
        generation = api.get("/nodes/a/config")["generation"]
        counters = {"f": {"packets": 1200, "policer_drops": 3}}
        api.call("PUT", "/nodes/a/status", {"generation": generation, "counters": counters})
    expect(detail).to_contain_text("On the routers: installed.")
    expect(detail).to_contain_text("1,200 packets passed. Its policer dropped 3")
    page.locator("#routers").get_by_role("button", name="a", exact=True).click()
    expect(detail).to_contain_text(f"Its router is current, at generation {generation}.")


def test_a_tree_is_drawn_and_its_receivers_come_and_go(page, api, service):
    api.call("PUT", "/nodes/d", {}, 201)
    api.call("PUT", "/links/cd", link("cd"), 201)
    page.goto(f"{service.url}/#network=lab")
    page.get_by_role("tab", name="Try").click()
    form, detail = page.locator("#trial"), page.locator("#detail")
    form.get_by_label("From").select_option("a")
    form.locator("[name=destination]").select_option("b")
    form.get_by_text("Further receivers, for multicast").click()
    form.get_by_label("Further receivers", exact=True).select_option(["c"])
    form.get_by_label("Name").fill("camera")
    press(page, "Preview")
    expect(form).to_contain_text("a ⇉ b, c")
    press(page, "Admit")
    press(page, "Add a receiver…")
    press(page, "Add it")
    expect(detail).to_contain_text("a → c → d")
    tree = api.get("/flows/camera")
    assert sorted(lit_links(page)) == sorted(hop["link"] for hop in tree["hops"])
    api.patch("/links/cd", up=False)
    expect(detail).to_contain_text("there is no allowed route")
    press(page, "Remove d")
    expect(detail).not_to_contain_text("there is no allowed route")
    assert api.get("/flows/camera")["destinations"] == ["b", "c"]


def test_a_duplicated_flow_shows_its_skew(page, api, service):
    api.admit(protection={"mode": "duplicate"})
    page.goto(f"{service.url}/#network=lab&flow=f")
    expect(page.locator("#detail")).to_contain_text(
        "The second copy takes a → c → b. The copies arrive within"
    )


def test_a_narrow_screen_cuts_no_figure_and_the_keyboard_reaches_the_nodes(page, api, service):
    api.patch("/nodes/a", transit=False)
    api.admit(
        "a-flow-with-quite-a-long-name", destination=None, destinations=["b", "c"], rate_bps=123.4e6
    )
    page.set_viewport_size({"width": 390, "height": 800})
    page.goto(f"{service.url}/#network=lab&flow=a-flow-with-quite-a-long-name")
    expect(page.locator("#flows tbody")).to_contain_text("multicast")
    expect(page.locator("[data-node=a] rect")).to_be_visible()
    expect(page.locator("#map .label:not([display])")).to_have_count(3)
    too_wide = "all => all.filter(each => each.scrollWidth > each.clientWidth + 1).length"
    page.get_by_role("tab", name="Flows").focus()
    for _ in range(2):
        assert page.locator("html, #detail, .scroll, td").evaluate_all(too_wide) == 0
        page.keyboard.press("ArrowRight")
    expect(page.locator("#routers tbody tr").first).to_contain_text("end station")
    assert page.locator("html, .scroll, td").evaluate_all(too_wide) == 0
    for key in ("Tab", "Tab", "Enter"):
        page.keyboard.press(key)
    expect(page.locator("#detail h2")).to_have_text("a")


def test_the_form_says_which_packets_are_the_flows(page, api, service):
    page.goto(service.url)
    page.get_by_role("tab", name="Try a flow").click()
    for name, node in (("source", "a"), ("destination", "b")):
        page.locator(f"#trial select[name={name}]").select_option(node)
    page.get_by_text("Which packets are the flow’s").click()
    for label, text in (
        ("Destination IP", "192.0.2.7"),
        ("Protocol", "udp"),
        ("Destination port", "5004"),
    ):
        page.get_by_label(label).fill(text)
    page.get_by_role("button", name="Preview").click()
    page.get_by_role("button", name="Admit").click()
    expect(page.locator("#trial")).to_contain_text("Admitted as")
    assert [each["match"]["destination_port"] for each in api.flows().values()] == [5004]
