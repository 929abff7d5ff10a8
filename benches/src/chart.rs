use crate::report::{Ratio, Target};

/// One bar for each ratio, on a logarithmic scale around 1, with a mark at its target.
pub fn draw(ratios: &[Ratio]) -> String {
    let x = |ratio: f64| 340.0 + 100.0 * ratio.clamp(0.4, 16.0).log2();
    let height = 70 + 30 * ratios.len();
    let mut svg = format!(
        "<svg xmlns='http://www.w3.org/2000/svg' width='860' height='{height}' font-family='sans-serif' font-size='13'>\n\
         <rect width='100%' height='100%' fill='white'/>\n\
         <text x='10' y='20'>enact's figure divided by the other's. The black mark is the target: green meets it, and red misses it.</text>\n"
    );
    for tick in [0.5, 1.0, 2.0, 4.0, 8.0, 16.0] {
        svg += &format!(
            "<path d='M{0} 35V{1}' stroke='#ccc'/><text x='{0}' y='{2}' text-anchor='middle'>{tick}</text>\n",
            x(tick),
            height - 28,
            height - 10
        );
    }
    for (row, ratio) in ratios.iter().enumerate() {
        let (y, Target::AtLeast(target) | Target::AtMost(target)) = (52 + 30 * row, ratio.target);
        let colour = if ratio.is_met() { "#2e7d32" } else { "#c62828" };
        svg += &format!(
            "<text x='10' y='{text}'>{name}</text><path d='M{one} {y}H{end:.1}' stroke='{colour}' stroke-width='16'/>\
             <path d='M{mark:.1} {top}v24' stroke='black' stroke-width='2'/><text x='755' y='{text}' fill='{colour}'>{value:.2} ({goal})</text>\n",
            text = y + 4,
            name = ratio.name,
            one = x(1.0),
            end = x(ratio.value),
            mark = x(target),
            top = y - 12,
            value = ratio.value,
            goal = ratio.target,
        );
    }
    svg + "</svg>\n"
}
