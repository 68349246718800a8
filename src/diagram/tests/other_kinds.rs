use super::document;

fn diagrams(text: &str) -> usize {
    document(text, &[]).diagrams.len()
}

#[test]
fn flowcharts_graphs_and_prose_hold_no_sequence_diagram() {
    for text in [
        "flowchart TD\n  A[Start] --> B{Is it?}\n  B -->|Yes| C[OK]",
        "---\ntitle: Routing\n---\ngraph LR;\n  UE --> Proxy",
        "stateDiagram-v2\n  [*] --> Idle\n  Idle --> Calling : INVITE",
        "digraph lab {\n  a -> b;\n}",
        "# Plan\n\nThe call goes UE -> P-CSCF -> E-CSCF, and then on.\nIt is answered within 5 s.",
    ] {
        assert_eq!(diagrams(text), 0, "{text}");
    }
}

#[test]
fn a_diagram_with_mistakes_is_still_a_diagram() {
    for text in [
        "A -> : INVITE",
        "A -> B : INVITE\nThis line was meant as a note.",
        "graph -> B : INVITE\nparticpant B",
    ] {
        assert_eq!(diagrams(text), 1, "{text}");
    }
}
