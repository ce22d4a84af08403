<!-- An hour of made-up traffic for road.net.xml. Each period is a rate in vehicles a second. -->
<routes>
    <flow id="east" from="west_in" to="east_out" end="3600" period="exp(0.2)" departLane="best" departSpeed="max"/>
    <flow id="left_at_church" from="west_in" to="north_out" end="3600" period="exp(0.03)" departLane="best" departSpeed="max"/>
    <flow id="right_at_mill" from="west_in" to="south_out" end="3600" period="exp(0.02)" departLane="best" departSpeed="max"/>
    <flow id="west" from="east_in" to="west_out" end="3600" period="exp(0.11)" departLane="best" departSpeed="max"/>
    <flow id="left_at_mill" from="east_in" to="south_out" end="3600" period="exp(0.01)" departLane="best" departSpeed="max"/>
    <flow id="from_south" from="south_in" to="east_out" end="3600" period="exp(0.04)" departLane="best" departSpeed="max"/>
    <flow id="from_north" from="north_in" to="west_out" end="3600" period="exp(0.03)" departLane="best" departSpeed="max"/>
</routes>
