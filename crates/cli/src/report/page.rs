//! The page around the plots. All text passes through [`escaped`].

use super::plot::Plot;
use crate::failure::Outcome;

const STYLE: &str = "\
body{font:16px/1.45 system-ui,sans-serif;color:#1c1c1c;background:#fff;max-width:70rem;margin:0 auto;padding:1rem}\
h1{font-size:1.4rem;overflow-wrap:anywhere}h2{font-size:1.1rem;margin:2rem 0 .5rem}\
dl{display:grid;grid-template-columns:max-content 1fr;gap:.2rem 1rem}dt{color:#555}dd{margin:0;overflow-wrap:anywhere}\
.plots{display:grid;grid-template-columns:repeat(auto-fill,minmax(min(100%,21rem),1fr));gap:1.5rem}\
figure{margin:0}figcaption{color:#555;font-size:.9rem;overflow-wrap:anywhere}svg{width:100%;height:auto}\
.table{overflow:auto;max-height:40rem}table{border-collapse:collapse;font-variant-numeric:tabular-nums}\
th,td{padding:.2rem 1.2rem .2rem 0;text-align:left;white-space:nowrap;border-bottom:1px solid #ddd}";

fn escaped(text: &str) -> String {
    text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;").replace('"', "&quot;")
}

pub struct Page(String);

impl Page {
    pub fn new(title: &str) -> Self {
        let (title, head) = (
            escaped(title),
            r#"<meta charset="utf-8"><meta name="viewport" content="width=device-width,initial-scale=1">"#,
        );
        Self(format!(
            "<!doctype html>\n<html lang=\"en\"><head>{head}<title>{title}</title><style>{STYLE}</style></head>\n<body><h1>{title}</h1>\n"
        ))
    }

    pub fn heading(&mut self, text: &str) {
        self.0 += &format!("<h2>{}</h2>\n", escaped(text));
    }

    pub fn paragraph(&mut self, text: &str) {
        self.0 += &format!("<p>{}</p>\n", escaped(text));
    }

    pub fn facts(&mut self, facts: &[(String, String)]) {
        let items: String = facts
            .iter()
            .map(|(name, fact)| format!("<dt>{}</dt><dd>{}</dd>", escaped(name), escaped(fact)))
            .collect();
        self.0 += &format!("<dl>{items}</dl>\n");
    }

    /// The first row is the header.
    pub fn table(&mut self, rows: &[Vec<String>]) {
        let row = |(at, cells): (usize, &Vec<String>)| {
            let tag = if at == 0 { "th" } else { "td" };
            format!(
                "<tr>{}</tr>\n",
                cells
                    .iter()
                    .map(|cell| format!("<{tag}>{}</{tag}>", escaped(cell)))
                    .collect::<String>()
            )
        };
        self.0 += &format!(
            "<div class=\"table\"><table>\n{}</table></div>\n",
            rows.iter().enumerate().map(row).collect::<String>()
        );
    }

    pub fn plots(&mut self, plots: &[Plot]) -> Outcome {
        self.0 += "<div class=\"plots\">\n";
        for plot in plots {
            self.0 += &format!(
                "<figure>{}<figcaption>{}</figcaption></figure>\n",
                plot.svg()?,
                escaped(&plot.caption)
            );
        }
        self.0 += "</div>\n";
        Ok(())
    }

    pub fn finish(self) -> String {
        self.0 + "</body></html>"
    }
}
