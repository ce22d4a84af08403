<?xml version="1.0" encoding="UTF-8"?>

<!-- A made-up road through two signals, as netconvert wrote it. -->

<net version="1.20" junctionCornerDetail="5" limitTurnSpeed="5.5">

    <location netOffset="250.0,200.0" convBoundary="0.0,0.0,800.0,400.0" origBoundary="-250.0,-200.0,550.0,200.0" projParameter="!"/>

    <edge id=":Church_0" function="internal">
        <lane id=":Church_0_0" index="0" speed="6.5" length="9.0" shape="548.4,207.2 548.0,204.7 547.0,203.0 545.2,201.9 542.8,201.6"/>
    </edge>
    <edge id=":Church_1" function="internal">
        <lane id=":Church_1_0" index="0" speed="8.0" length="14.2" shape="548.4,207.2 549.0,203.3 550.6,200.6 553.4,198.9 557.2,198.4"/>
    </edge>
    <edge id=":Church_2" function="internal">
        <lane id=":Church_2_0" index="0" speed="6.5" length="9.0" shape="557.2,201.6 554.8,201.9 553.0,203.0 552.0,204.8 551.6,207.2"/>
    </edge>
    <edge id=":Church_3" function="internal">
        <lane id=":Church_3_0" index="0" speed="13.9" length="14.4" shape="557.2,201.6 542.8,201.6"/>
    </edge>
    <edge id=":Church_4" function="internal">
        <lane id=":Church_4_0" index="0" speed="13.9" length="14.9" shape="542.8,192.0 547.1,192.5 550.0,193.6 552.9,194.7 557.2,195.2"/>
        <lane id=":Church_4_1" index="1" speed="13.9" length="14.9" shape="542.8,195.2 547.1,195.7 550.0,196.8 552.9,197.9 557.2,198.4"/>
    </edge>
    <edge id=":Church_6" function="internal">
        <lane id=":Church_6_0" index="0" speed="8.0" length="4.1" shape="542.8,198.4 546.6,198.9 546.8,199.0"/>
    </edge>
    <edge id=":Church_7" function="internal">
        <lane id=":Church_7_0" index="0" speed="8.0" length="10.1" shape="546.8,199.0 549.4,200.6 551.1,203.4 551.6,207.2"/>
    </edge>
    <edge id=":Mill_0" function="internal">
        <lane id=":Mill_0_0" index="0" speed="13.9" length="14.4" shape="257.2,201.6 242.8,201.6"/>
    </edge>
    <edge id=":Mill_1" function="internal">
        <lane id=":Mill_1_0" index="0" speed="8.7" length="3.7" shape="257.2,201.6 253.6,200.9"/>
    </edge>
    <edge id=":Mill_7" function="internal">
        <lane id=":Mill_7_0" index="0" speed="8.7" length="13.1" shape="253.6,200.9 253.3,200.8 250.6,198.6 248.9,194.8 248.4,189.6"/>
    </edge>
    <edge id=":Mill_2" function="internal">
        <lane id=":Mill_2_0" index="0" speed="6.5" length="9.0" shape="251.6,189.6 251.9,192.0 253.0,193.8 254.7,194.8 257.2,195.2"/>
    </edge>
    <edge id=":Mill_3" function="internal">
        <lane id=":Mill_3_0" index="0" speed="8.7" length="16.9" shape="251.6,189.6 251.1,194.8 249.4,198.6 246.7,200.8 242.8,201.6"/>
    </edge>
    <edge id=":Mill_4" function="internal">
        <lane id=":Mill_4_0" index="0" speed="6.5" length="9.0" shape="242.8,195.2 245.3,194.8 247.0,193.8 248.0,192.0 248.4,189.6"/>
    </edge>
    <edge id=":Mill_5" function="internal">
        <lane id=":Mill_5_0" index="0" speed="13.9" length="14.4" shape="242.8,195.2 257.2,195.2"/>
        <lane id=":Mill_5_1" index="1" speed="13.9" length="14.4" shape="242.8,198.4 257.2,198.4"/>
    </edge>
    <edge id=":widening_0" function="internal">
        <lane id=":widening_0_0" index="0" speed="13.9" length="8.5" shape="506.0,195.2 508.5,194.7 510.0,193.6 511.5,192.5 514.0,192.0"/>
        <lane id=":widening_0_1" index="1" speed="13.9" length="8.5" shape="506.0,198.4 508.5,197.9 510.0,196.8 511.5,195.7 514.0,195.2"/>
        <lane id=":widening_0_2" index="2" speed="13.9" length="8.5" shape="506.0,198.4 514.0,198.4"/>
    </edge>

    <edge id="east_in" from="E" to="Church" priority="-1">
        <lane id="east_in_0" index="0" speed="13.9" length="242.8" shape="800.0,201.6 557.2,201.6"/>
    </edge>
    <edge id="east_out" from="Church" to="E" priority="-1">
        <lane id="east_out_0" index="0" speed="13.9" length="242.8" shape="557.2,195.2 800.0,195.2"/>
        <lane id="east_out_1" index="1" speed="13.9" length="242.8" shape="557.2,198.4 800.0,198.4"/>
    </edge>
    <edge id="eastwards" from="Mill" to="widening" priority="-1">
        <lane id="eastwards_0" index="0" speed="13.9" length="248.8" shape="257.2,195.2 506.0,195.2"/>
        <lane id="eastwards_1" index="1" speed="13.9" length="248.8" shape="257.2,198.4 506.0,198.4"/>
    </edge>
    <edge id="flare" from="widening" to="Church" priority="-1">
        <lane id="flare_0" index="0" speed="13.9" length="28.8" shape="514.0,192.0 542.8,192.0"/>
        <lane id="flare_1" index="1" speed="13.9" length="28.8" shape="514.0,195.2 542.8,195.2"/>
        <lane id="flare_2" index="2" speed="13.9" length="28.8" shape="514.0,198.4 542.8,198.4"/>
    </edge>
    <edge id="north_in" from="N" to="Church" priority="-1">
        <lane id="north_in_0" index="0" speed="13.9" length="192.8" shape="548.4,400.0 548.4,207.2"/>
    </edge>
    <edge id="north_out" from="Church" to="N" priority="-1">
        <lane id="north_out_0" index="0" speed="13.9" length="192.8" shape="551.6,207.2 551.6,400.0"/>
    </edge>
    <edge id="south_in" from="S" to="Mill" priority="-1">
        <lane id="south_in_0" index="0" speed="13.9" length="189.6" shape="251.6,0.0 251.6,189.6"/>
    </edge>
    <edge id="south_out" from="Mill" to="S" priority="-1">
        <lane id="south_out_0" index="0" speed="13.9" length="189.6" shape="248.4,189.6 248.4,0.0"/>
    </edge>
    <edge id="west_in" from="W" to="Mill" priority="-1">
        <lane id="west_in_0" index="0" speed="13.9" length="242.8" shape="0.0,195.2 242.8,195.2"/>
        <lane id="west_in_1" index="1" speed="13.9" length="242.8" shape="0.0,198.4 242.8,198.4"/>
    </edge>
    <edge id="west_out" from="Mill" to="W" priority="-1">
        <lane id="west_out_0" index="0" speed="13.9" length="242.8" shape="242.8,201.6 0.0,201.6"/>
    </edge>
    <edge id="westwards" from="Church" to="Mill" priority="-1">
        <lane id="westwards_0" index="0" speed="13.9" length="285.6" shape="542.8,201.6 257.2,201.6"/>
    </edge>

    <tlLogic id="Church" type="static" programID="0" offset="0">
        <phase duration="38" state="rrGGGGg"/>
        <phase duration="3"  state="rryyGGg"/>
        <phase duration="6"  state="rrrrGGG"/>
        <phase duration="3"  state="rrrryyy"/>
        <phase duration="37" state="GGGrrrr"/>
        <phase duration="3"  state="yyGrrrr"/>
    </tlLogic>
    <tlLogic id="Mill" type="static" programID="0" offset="0">
        <phase duration="42" state="GgrrGGG"/>
        <phase duration="3"  state="yyrrGyy"/>
        <phase duration="42" state="rrGGGrr"/>
        <phase duration="3"  state="rryyGrr"/>
    </tlLogic>

    <junction id="Church" type="traffic_light" x="550.0" y="200.0" incLanes="north_in_0 east_in_0 flare_0 flare_1 flare_2" intLanes=":Church_0_0 :Church_1_0 :Church_2_0 :Church_3_0 :Church_4_0 :Church_4_1 :Church_7_0" shape="546.8,207.2 553.2,207.2 553.6,205.0 554.2,204.2 555.0,203.6 556.0,203.3 557.2,203.2 557.2,193.6 554.1,193.4 551.8,192.8 548.2,191.2 545.9,190.6 542.8,190.4 542.8,203.2 545.0,203.6 545.8,204.2 546.4,205.0 546.7,206.0">
        <request index="0" response="0001000" foes="0001000" cont="0"/>
        <request index="1" response="1111000" foes="1111000" cont="0"/>
        <request index="2" response="0000000" foes="1000000" cont="0"/>
        <request index="3" response="0000000" foes="1000011" cont="0"/>
        <request index="4" response="0000000" foes="0000010" cont="0"/>
        <request index="5" response="0000000" foes="0000010" cont="0"/>
        <request index="6" response="0001100" foes="0001110" cont="1"/>
    </junction>
    <junction id="E" type="dead_end" x="800.0" y="200.0" incLanes="east_out_0 east_out_1" intLanes="" shape="800.0,200.0 800.0,193.6 800.0,200.0"/>
    <junction id="Mill" type="traffic_light" x="250.0" y="200.0" incLanes="westwards_0 south_in_0 west_in_0 west_in_1" intLanes=":Mill_0_0 :Mill_7_0 :Mill_2_0 :Mill_3_0 :Mill_4_0 :Mill_5_0 :Mill_5_1" shape="257.2,203.2 257.2,193.6 255.0,193.2 254.2,192.6 253.6,191.8 253.3,190.8 253.2,189.6 246.8,189.6 246.4,191.8 245.8,192.6 245.0,193.2 244.0,193.5 242.8,193.6 242.8,203.2">
        <request index="0" response="0000000" foes="0001000" cont="0"/>
        <request index="1" response="1110000" foes="1111000" cont="1"/>
        <request index="2" response="1100000" foes="1100000" cont="0"/>
        <request index="3" response="1100011" foes="1100011" cont="0"/>
        <request index="4" response="0000000" foes="0000010" cont="0"/>
        <request index="5" response="0000000" foes="0001110" cont="0"/>
        <request index="6" response="0000000" foes="0001110" cont="0"/>
    </junction>
    <junction id="N" type="dead_end" x="550.0" y="400.0" incLanes="north_out_0" intLanes="" shape="550.0,400.0 553.2,400.0 550.0,400.0"/>
    <junction id="S" type="dead_end" x="250.0" y="0.0" incLanes="south_out_0" intLanes="" shape="250.0,0.0 246.8,0.0 250.0,0.0"/>
    <junction id="W" type="dead_end" x="0.0" y="200.0" incLanes="west_out_0" intLanes="" shape="0.0,200.0 0.0,203.2 0.0,200.0"/>
    <junction id="widening" type="priority" x="510.0" y="200.0" incLanes="eastwards_0 eastwards_1" intLanes=":widening_0_0 :widening_0_1 :widening_0_2" shape="514.0,200.0 514.0,190.4 511.0,191.2 509.0,192.8 507.8,193.4 506.0,193.6 506.0,200.0">
        <request index="0" response="000" foes="000" cont="0"/>
        <request index="1" response="000" foes="000" cont="0"/>
        <request index="2" response="000" foes="000" cont="0"/>
    </junction>

    <junction id=":Church_7_0" type="internal" x="546.8" y="199.0" incLanes=":Church_6_0 east_in_0" intLanes=":Church_1_0 :Church_2_0 :Church_3_0"/>
    <junction id=":Mill_7_0" type="internal" x="253.6" y="200.9" incLanes=":Mill_1_0 west_in_0 west_in_1" intLanes=":Mill_3_0 :Mill_4_0 :Mill_5_0 :Mill_5_1"/>

    <connection from="east_in" to="north_out" fromLane="0" toLane="0" via=":Church_2_0" tl="Church" linkIndex="2" dir="r" state="O"/>
    <connection from="east_in" to="westwards" fromLane="0" toLane="0" via=":Church_3_0" tl="Church" linkIndex="3" dir="s" state="O"/>
    <connection from="eastwards" to="flare" fromLane="0" toLane="0" via=":widening_0_0" dir="s" state="M"/>
    <connection from="eastwards" to="flare" fromLane="1" toLane="1" via=":widening_0_1" dir="s" state="M"/>
    <connection from="eastwards" to="flare" fromLane="1" toLane="2" via=":widening_0_2" dir="s" state="M"/>
    <connection from="flare" to="east_out" fromLane="0" toLane="0" via=":Church_4_0" tl="Church" linkIndex="4" dir="s" state="O"/>
    <connection from="flare" to="east_out" fromLane="1" toLane="1" via=":Church_4_1" tl="Church" linkIndex="5" dir="s" state="O"/>
    <connection from="flare" to="north_out" fromLane="2" toLane="0" via=":Church_6_0" tl="Church" linkIndex="6" dir="l" state="o"/>
    <connection from="north_in" to="westwards" fromLane="0" toLane="0" via=":Church_0_0" tl="Church" linkIndex="0" dir="r" state="o"/>
    <connection from="north_in" to="east_out" fromLane="0" toLane="1" via=":Church_1_0" tl="Church" linkIndex="1" dir="l" state="o"/>
    <connection from="south_in" to="eastwards" fromLane="0" toLane="0" via=":Mill_2_0" tl="Mill" linkIndex="2" dir="r" state="o"/>
    <connection from="south_in" to="west_out" fromLane="0" toLane="0" via=":Mill_3_0" tl="Mill" linkIndex="3" dir="l" state="o"/>
    <connection from="west_in" to="south_out" fromLane="0" toLane="0" via=":Mill_4_0" tl="Mill" linkIndex="4" dir="r" state="O"/>
    <connection from="west_in" to="eastwards" fromLane="0" toLane="0" via=":Mill_5_0" tl="Mill" linkIndex="5" dir="s" state="O"/>
    <connection from="west_in" to="eastwards" fromLane="1" toLane="1" via=":Mill_5_1" tl="Mill" linkIndex="6" dir="s" state="O"/>
    <connection from="westwards" to="west_out" fromLane="0" toLane="0" via=":Mill_0_0" tl="Mill" linkIndex="0" dir="s" state="O"/>
    <connection from="westwards" to="south_out" fromLane="0" toLane="0" via=":Mill_1_0" tl="Mill" linkIndex="1" dir="l" state="o"/>

    <connection from=":Church_0" to="westwards" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":Church_1" to="east_out" fromLane="0" toLane="1" dir="l" state="M"/>
    <connection from=":Church_2" to="north_out" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":Church_3" to="westwards" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":Church_4" to="east_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":Church_4" to="east_out" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":Church_6" to="north_out" fromLane="0" toLane="0" via=":Church_7_0" dir="l" state="m"/>
    <connection from=":Church_7" to="north_out" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":Mill_0" to="west_out" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":Mill_1" to="south_out" fromLane="0" toLane="0" via=":Mill_7_0" dir="l" state="m"/>
    <connection from=":Mill_7" to="south_out" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":Mill_2" to="eastwards" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":Mill_3" to="west_out" fromLane="0" toLane="0" dir="l" state="M"/>
    <connection from=":Mill_4" to="south_out" fromLane="0" toLane="0" dir="r" state="M"/>
    <connection from=":Mill_5" to="eastwards" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":Mill_5" to="eastwards" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":widening_0" to="flare" fromLane="0" toLane="0" dir="s" state="M"/>
    <connection from=":widening_0" to="flare" fromLane="1" toLane="1" dir="s" state="M"/>
    <connection from=":widening_0" to="flare" fromLane="2" toLane="2" dir="s" state="M"/>

</net>
