"""The page in a real browser. Every test also requires a console without errors."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from boundpath import units
from tests.support.api import Api, flow, link, links_of, serving
from tests.support.browser import figure, lit_links, press
from tests.support.server import ServerProcess

pytestmark = pytest.mark.long


def release_selected(page, api, name):
    """The page may be asking for the flow just then, and the browser itself reports that 404."""
    page.may_be_missing.add(f"/flows/{name}")
    api.call("DELETE", f"/flows/{name}")
    expect(page.locator("#detail")).to_contain_text(f"The flow {name} is gone")


def test_a_flow_is_rejected_then_previewed_with_the_deadline_that_fits_then_admitted(
    page, api, service
):
    api.admit("neighbour")
    page.goto(service.url)
    page.get_by_role("tab", name="Try a flow").click()
    page.locator("[data-node=a]").click()
    page.locator("#trial [name=destination]").select_option("b")
    page.locator("#trial [name=flow]").fill("video")
    page.get_by_label("Deadline").fill("1")
    press(page, "Preview")
    expect(page.locator("#trial")).to_contain_text("Write it like 5 ms")
    page.get_by_label("Deadline").fill("1 ms")
    press(page, "Preview")
    expect(page.locator("#trial")).to_contain_text("No route can guarantee that deadline")
    page.get_by_role("button", name=re.compile(r"^Try 1\.\d+ ms")).click()
    expect(page.locator("#trial tbody")).to_contain_text("neighbour")
    assert (lit_links(page), list(api.flows())) == (["ab"], ["neighbour"])
    press(page, "Admit")
    expect(figure(page, "Active flows")).to_have_text("2")
    admitted = api.flows()["video"]
    assert (admitted["rate_bps"], admitted["burst_bytes"]) == (2e7, 15000)


def test_the_bar_splits_the_deadline_as_the_service_does(page, api, service):
    admitted = api.admit(route=["ac", "cb"], deadline_s=5e-3)
    page.goto(service.url)
    press(page, "f")
    expect(page.locator(".bar > *")).to_have_count(5)
    widths = page.locator(".bar > *").evaluate_all(
        "all => all.map(each => each.getBoundingClientRect().width)"
    )
    burst = 8 * 3000 / admitted["hops"][0]["reserved_bps"]
    seconds = [2e-3, *(hop["latency_s"] for hop in admitted["hops"]), burst, admitted["slack_s"]]
    assert [width / sum(widths) for width in widths] == pytest.approx(
        [each / 5e-3 for each in seconds], abs=2e-3
    )
    assert lit_links(page) == ["ac", "cb"]
    release_selected(page, api, "f")


def test_a_link_failure_is_previewed_and_applied_by_keyboard(page, api, service):
    api.admit("mobile")
    api.admit("rooted", pinned=True)
    page.goto(service.url)
    page.get_by_role("tab", name="Flows").press("ArrowRight")
    page.get_by_role("button", name="a → b", exact=True).press("Enter")
    expect(page.locator("#detail tbody")).to_contain_text("1.5 kB")
    page.get_by_role("button", name="What if this link fails?").press("Enter")
    expect(page.locator("#detail")).to_contain_text("Would move (1): mobile")
    expect(page.locator("#detail")).to_contain_text("Would go down (1): rooted")
    assert api.get("/links/ab")["up"]
    page.get_by_role("button", name="Take it down").press("Enter")
    expect(figure(page, "Flows down")).to_have_text("1")
    expect(page.locator("[data-link=ab]")).to_have_class(re.compile("dead"))
    assert links_of(api.get("/flows/mobile")) == ["ac", "cb"]
    api.patch("/links/ab", up=True)
    expect(figure(page, "Flows down")).to_have_text("0")


def test_room_is_made_for_a_flow_and_the_network_is_reoptimised(page, service):
    api = Api(service.http)
    api.create("ab", "ac", "cb")
    api.admit("bulk", rate_bps=1e9)
    page.goto(service.url)
    page.get_by_role("tab", name="Try a flow").click()
    for field, node in (("source", "a"), ("destination", "b")):
        page.locator(f"#trial [name={field}]").select_option(node)
    page.locator("#trial [name=flow]").fill("urgent")
    page.get_by_label("Deadline").fill("2 ms")
    press(page, "Preview")
    expect(page.locator("#trial")).to_contain_text("In the way: bulk")
    page.get_by_label("Reroute others").check()
    press(page, "Preview")
    expect(page.locator("#trial")).to_contain_text("Would move (1): bulk")
    press(page, "Admit")
    expect(page.locator("#trial")).to_contain_text("Admitted as urgent")
    release_selected(page, api, "urgent")
    press(page, "Reoptimise…")
    expect(page.locator("#detail")).to_contain_text("would fall by 50%")
    press(page, "Apply")
    expect(page.locator("#detail")).to_contain_text("Moved (1): bulk")
    assert links_of(api.get("/flows/bulk")) == ["ab"]


def test_flows_are_paged_and_searched_and_rejections_arrive_live(page, api, service):
    flows = [flow(f"f{number}", rate_bps=1e6, deadline_s=1 + number) for number in range(60)]
    api.call("POST", "/batch", {"flows": flows}, 201)
    Api(service.http, "other").create("xy")
    page.goto(service.url)
    expect(page.locator("#flows tbody button").first).to_have_text("f0")
    press(page, "Next")
    expect(page.locator("#flows nav")).to_contain_text("51–60 of 60")
    page.get_by_label("Search flows").fill("F42")
    expect(page.locator("#flows tbody button")).to_have_text(["f42"])
    page.get_by_role("tab", name="Activity").click()
    api.admit("greedy", rate_bps=5e9, expect=409)
    expect(page.locator("#activity")).to_contain_text("No route has room for it")
    page.get_by_label("Network", exact=True).select_option("other")
    expect(page.locator("[data-node=x]")).to_be_visible()


def test_the_map_zooms_and_pans(page, api, service):
    def span():
        one, other = (page.locator(f"[data-node={node}]").bounding_box() for node in "ab")
        return one["x"], abs(one["x"] - other["x"]) + abs(one["y"] - other["y"])

    def settled(key):
        page.locator("#map").press(key)
        page.evaluate(
            "() => new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))"
        )
        return span()

    page.goto(service.url)
    expect(page.locator("#detail")).to_contain_text("Select a flow")
    left, size = settled("0")
    assert settled("ArrowLeft") == pytest.approx((left + 60, size), abs=1)
    assert settled("+")[1] == pytest.approx(1.5 * size, abs=2)


def test_markup_in_names_stays_text_under_a_strict_policy(page, service):
    markup = '<img src=x onerror="alert(1)">/..'
    api = Api(service.http)
    api.create(link("ab") | {"id": markup, "source": markup})
    api.admit(markup, markup, labels={markup: markup})
    policy = page.goto(service.url).headers["content-security-policy"]
    press(page, markup)
    expect(page.locator("#detail h2")).to_have_text(markup)
    assert page.locator("main img").count() == 0
    assert "default-src 'none'" in policy
    assert "unsafe" not in policy


def test_with_no_network_it_offers_to_import_one(page, service):
    page.goto(service.url)
    page.get_by_label("Topology file").set_input_files(
        Path(__file__).parents[1] / "files" / "triangle.gml"
    )
    page.get_by_label("Speed, where missing").fill("1 Gbps")
    page.get_by_label("Delay, where missing").fill("500 us")
    press(page, "Check the file")
    expect(page.locator("#upload")).to_contain_text("from the label 'OC-48c'")
    press(page, "Import")
    expect(page.locator(".node")).to_have_count(4)
    assert Api(service.http, "triangle").get()["links"][-1]["delay_s"] == 5e-4


def test_it_asks_for_a_token_and_hides_writing_from_a_reader(page):
    reader, writer = "r" * 16, "w" * 16
    with serving(
        database="sqlite://", demo=True, read_tokens=reader, write_tokens=writer
    ) as guarded:
        page.goto(guarded.url)
        for token in ("wrong", reader, writer):
            page.get_by_label("Token").fill(token)
            press(page, "Sign in")
            if token == "wrong":
                expect(page.locator("#sign-in")).to_contain_text("not valid")
                continue
            page.get_by_role("tab", name="Links").click()
            press(page, "Seattle → Denver")
            expect(page.locator("#detail h2")).to_have_text("Seattle → Denver")
            for action in ("What if this link fails?", "Try a flow", "Import…"):
                assert page.get_by_text(action, exact=True).is_visible() == (token == writer)
            press(page, "Sign out")
        page.close()


def test_a_lost_connection_shows_and_heals(page, sqlite_url):
    with ServerProcess(sqlite_url, "--demo") as server:
        page.goto(server.url)
        expect(figure(page, "Active flows")).to_have_text("0")
        server.kill()
        expect(page.locator("#connection")).to_contain_text("econnecting")
        server.start()
        Api(server.http, "demo").admit("f", "seattle", "denver")
        expect(figure(page, "Active flows")).to_have_text("1")
        expect(page.locator("#connection")).to_have_text("Live")
        page.close()
    # The browser itself reports each refused connection.
    page.errors = [error for error in page.errors if "net::ERR_" not in error]


def test_the_pages_units_are_the_command_lines(page, service):
    def in_page(*call):
        script = "async ([name, ...rest]) => (await import('./dashboard/units.js'))[name](...rest)"
        return page.evaluate(script, list(call))

    page.goto(service.url)
    written = {
        "rate": ["20Mbps", "2,5 Gbit/s", "10G", "5 MB/s"],
        "size": ["15 kB", "2KiB", "8 kbit"],
        "time": ["5ms", ".5 µs", "2 s"],
    }
    for kind, texts in written.items():
        for text in texts:
            assert in_page("parse", text, kind) == units.parse_quantity(text, kind)
    for seconds in (0, 1.2344e-7, 0.00099996, 0.0154, 3, 86400):
        assert in_page("time", seconds) == units.format_time(seconds)


def test_packet_sizes_can_be_tried_and_a_link_shows_its_nodes_commands(page, api, service):
    api.patch("", frame_overhead_bytes=38, min_frame_bytes=84, best_effort=True)
    api.patch("/links/ab", interface="eth1", next_hop="192.0.2.2")
    api.admit("call", match={"protocol": "udp", "destination_port": 5060})
    page.goto(service.url)
    expect(page.locator("#model")).to_contain_text("38 B of framing · best effort")
    page.get_by_role("tab", name="Try a flow").click()
    page.locator("#trial [name=source]").select_option("a")
    page.locator("#trial [name=destination]").select_option("b")
    page.get_by_label("Largest packet").fill("200 B")
    press(page, "Preview")
    expect(page.locator("#detail")).to_contain_text("packets up to 200 B")
    press(page, "a → b")
    press(page, "Linux commands for a")
    expect(page.locator("#detail pre")).to_contain_text("via 192.0.2.2 dev eth1")
    page.locator("#detail").get_by_role("button", name="call").click()
    expect(page.locator("#detail")).to_contain_text("destination port 5060")


def test_a_file_that_takes_flows_down_needs_consent_for_just_those(page, api, service, tmp_path):
    api.admit()
    (tmp_path / "lab.csv").write_text("source,target,speed,delay\nx,y,1G,1ms\n")
    page.goto(service.url)
    press(page, "Import…")
    page.get_by_label("Topology file").set_input_files(tmp_path / "lab.csv")
    press(page, "Check the file")
    expect(page.locator("#upload .result")).to_contain_text("3 nodes removed: a, b, c")
    api.admit("meanwhile")
    press(page, "Import, and take 1 down")
    expect(page.locator("#upload .result")).to_contain_text("would take down 2")
    assert "409" in page.errors.pop()
    press(page, "Check the file")
    press(page, "Import, and take 2 down")
    press(page, "f")
    expect(page.locator("#detail")).to_contain_text("Last path: a → b")


def test_class_queues_show_their_classes_budgets_and_backlogs(page, service):
    api = Api(service.http, "plant")
    api.create("ab", scheduler="ats", buffer_bytes=1e5)
    page.goto(service.url)
    page.get_by_role("tab", name="Try a flow").click()
    expect(page.get_by_label("Retune others")).to_be_hidden()
    page.locator("#trial [name=source]").select_option("a")
    page.locator("#trial [name=destination]").select_option("b")
    page.get_by_label("Traffic class").fill("2")
    press(page, "Preview")
    press(page, "Admit")
    expect(page.locator("#detail")).to_contain_text("class 2")
    press(page, "a → b")
    expect(page.locator("#detail")).to_contain_text(re.compile(r"Backlog.*kB of 100 kB"))
