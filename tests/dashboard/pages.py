"""Looking at a page as its user would."""

VIEWS = ("monitor", "leads", "beat", "components", "late", "heart")

# A number for a card's pixels: 0 while nothing is drawn.
_INK = """card => {
    const canvases = (node) => [...node.children, ...node.shadowRoot?.children ?? []]
        .flatMap((child) => child.tagName === "CANVAS" ? [child] : canvases(child));
    let ink = 0;
    for (const canvas of canvases(document.getElementById(`${card}-card`))) {
        if (canvas.width * canvas.height === 0) continue;
        const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
        copy.drawImage(canvas, 0, 0);
        for (const pixel of new Uint32Array(copy.getImageData(0, 0, canvas.width, canvas.height).data.buffer)) {
            ink = (Math.imul(ink, 31) + pixel) | 0;
        }
    }
    return ink;
}"""


def ink(page, card, *, other_than=0):
    """Wait until a card's plot is drawn, and differs from an earlier look."""
    script = f"([card, old]) => {{ const ink = ({_INK})(card); return ink !== old && ink }}"
    return page.wait_for_function(script, arg=[card, other_than], polling=100).json_value()


def cards_of(page, view):
    return page.eval_on_selector_all(
        f"#{view}-view .card[id]:visible", "cards => cards.map((card) => card.dataset.card)"
    )


def clipped(page):
    """What scrolls, lies beyond the window or its own bar, or has its words cut."""
    return page.evaluate("""() => {
        const over = (node) => node.scrollWidth > node.clientWidth + 1 || node.scrollHeight > node.clientHeight + 1;
        const parts = document.querySelectorAll(`html, nav, footer, #conditioning, .tile .label, .detail,
            section:not([hidden]) :is(.toolbar, .card, .note, .account)`);
        return [...parts].filter(over).map((node) => node.id || node.className || node.tagName);
    }""")


def play(page, nodes, frames, run_id="run"):
    """Describe a stream, wait until the page has it, then publish the rest."""
    from playwright.sync_api import expect

    nodes.begin_run(run_id, frames[0])
    expect(page.locator("#source-value")).to_have_attribute("title", frames[0].source)
    nodes.publish(*frames[1:])
    expect(page.locator("#verdict-detail")).not_to_contain_text("processing node")
    expect(page.locator("body")).to_have_attribute("data-stale", "false")


def click_electrode(page, card, lead):
    script = """async ([card, lead]) => {
        const {tables, shown} = plotsByCard.get(card);
        const {x, y} = Object.values(tables).find(({data}) => "marker" in data).data;
        const {frame} = await shown;
        return {x: frame.x_scale.compute(x[lead]), y: frame.y_scale.compute(y[lead])};
    }"""
    page.click(f"#{card}-card .plot", position=page.evaluate(script, [card, lead]))
