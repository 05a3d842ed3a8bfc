//! Line charts on logarithmic axes, as SVG.

const COLOURS: [&str; 6] = [
    "#0072b2", "#000000", "#009e73", "#e69f00", "#cc79a7", "#d55e00",
];
const PANEL_WIDTH: f64 = 450.0;
const HEIGHT: f64 = 380.0;
/// The plot's edges within a panel.
const LEFT: f64 = 55.0;
const RIGHT: f64 = 420.0;
const TOP: f64 = 40.0;
const BOTTOM: f64 = 315.0;

/// One plot.
pub(crate) struct Panel {
    pub(crate) title: String,
    pub(crate) xs: &'static [usize],
    /// At each x, the value of each line.
    pub(crate) speeds: Vec<Vec<f64>>,
}

/// The panels side by side, on one scale, above a legend of the lines' `names`.
pub(crate) fn svg(panels: &[Panel], names: &[&str]) -> String {
    let logs = || {
        panels
            .iter()
            .flat_map(|panel| panel.speeds.iter().flatten())
            .map(|speed| speed.log10())
    };
    let decades = (
        logs().fold(f64::MAX, f64::min).floor(),
        logs().fold(f64::MIN, f64::max).ceil(),
    );
    let width = PANEL_WIDTH * panels.len() as f64;

    let mut lines = vec![
        format!(
            r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {width} {HEIGHT}" width="{width}" font-family="sans-serif" font-size="12">"#
        ),
        r#"<rect width="100%" height="100%" fill="white"/>"#.to_owned(),
    ];
    for (index, panel) in panels.iter().enumerate() {
        lines.push(format!(
            r#"<g transform="translate({})">"#,
            PANEL_WIDTH * index as f64
        ));
        panel.draw(decades, &mut lines);
        lines.push("</g>".to_owned());
    }
    for (index, (name, colour)) in names.iter().zip(COLOURS).enumerate() {
        let (x, y) = (
            LEFT + (width - LEFT) * index as f64 / names.len() as f64,
            HEIGHT - 18.0,
        );
        lines.push(format!(
            r#"<path d="M{x:.0} {y}h24" stroke="{colour}" stroke-width="3"/>"#
        ));
        lines.push(label(x + 30.0, y + 4.0, "start", name));
    }
    lines.join("\n") + "\n</svg>\n"
}

impl Panel {
    fn draw(&self, (lowest, highest): (f64, f64), lines: &mut Vec<String>) {
        let (first, last) = (self.xs[0] as f64, self.xs[self.xs.len() - 1] as f64);
        let x_of = |x: usize| LEFT + (RIGHT - LEFT) * (x as f64 / first).log(last / first);
        let y_of = |log: f64| BOTTOM - (BOTTOM - TOP) * (log - lowest) / (highest - lowest);

        lines.push(label(
            (LEFT + RIGHT) / 2.0,
            TOP - 16.0,
            "middle",
            &self.title,
        ));
        for decade in lowest as i32..=highest as i32 {
            let y = y_of(decade.into());
            lines.push(format!(
                r##"<path d="M{LEFT} {y:.1}H{RIGHT}" stroke="#ddd"/>"##
            ));
            lines.push(label(
                LEFT - 8.0,
                y + 4.0,
                "end",
                &format!("{:.*}", (-decade).max(0) as usize, 10f64.powi(decade)),
            ));
        }
        for &x in self.xs {
            lines.push(label(x_of(x), BOTTOM + 18.0, "middle", &x.to_string()));
        }
        for (line, colour) in COLOURS.iter().enumerate().take(self.speeds[0].len()) {
            let point = |(&x, speeds): (&usize, &Vec<f64>)| {
                format!("{:.1},{:.1}", x_of(x), y_of(speeds[line].log10()))
            };
            let points: Vec<_> = self.xs.iter().zip(&self.speeds).map(point).collect();
            lines.push(format!(
                r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2"/>"#,
                points.join(" ")
            ));
        }
    }
}

fn label(x: f64, y: f64, anchor: &str, text: &str) -> String {
    let text = text.replace('&', "&amp;").replace('<', "&lt;");
    format!(r#"<text x="{x:.1}" y="{y:.1}" text-anchor="{anchor}">{text}</text>"#)
}
